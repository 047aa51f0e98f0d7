"""The sets, and the service that answers for one."""
