//! Compiles the contract. protox is a protobuf compiler in Rust, so protoc need not be installed.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=../../protos/gaugeopt/v1");
    let contract = protox::compile(["gaugeopt/v1/oracle.proto"], ["../../protos"])?;
    tonic_prost_build::configure().build_client(false).compile_fds(contract)?;
    Ok(())
}
