"""The oracle service: any set, behind gaugeopt.v1.OracleService."""
