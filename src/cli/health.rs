use super::{ConfigFile, Failure, print};
use crate::mqtt::health;

pub async fn run(file: &ConfigFile) -> Result<(), Failure> {
    let checked = health::check(&file.load()?.mqtt).await;
    checked.map_err(|why| Failure::Runtime(format!("Not healthy: {why}.")))?;
    print("The bridge is online.\n")
}
