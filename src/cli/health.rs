use super::{ConfigFile, Failure, print};
use crate::bridge::control_socket::{self, Unanswered};
use crate::config::Config;
use crate::mqtt::health;

pub async fn run(file: &ConfigFile) -> Result<(), Failure> {
    let settings = Config::load_alone(file.existing()?)?.mqtt;
    let status = match control_socket::status(&settings).await {
        Ok(status) => status,
        Err(Unanswered::Silent) => Err("the bridge on this machine does not answer".to_owned()),
        Err(Unanswered::NoBridge) => health::check(&settings).await,
    };
    status.map_err(|why| Failure::Runtime(format!("Not healthy: {why}.")))?;
    print("The bridge is online.\n")
}
