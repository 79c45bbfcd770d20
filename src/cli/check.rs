use super::{ConfigFile, Failure, print};

pub fn run(file: &ConfigFile) -> Result<(), Failure> {
    let settings = serde_yaml::to_string(&file.load()?.effective());
    let settings = settings.map_err(|error| Failure::Runtime(error.to_string()))?;
    print(&format!("# The config is valid. These settings are in effect:\n{settings}"))
}
