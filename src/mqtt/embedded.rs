//! Runs a broker inside this process, for `demo` and `run --embedded-broker`. The broker stores
//! nothing on disk.

use std::net::SocketAddr;

use rmqtt::context::ServerContext;
use rmqtt::hook::{Handler, HookResult, Parameter, ReturnType, Type};
use rmqtt::net::Builder;
use rmqtt::server::MqttServer;
use rmqtt::types::AuthResult;

use crate::util::secret::Secret;

/// A client's queue must fit all the retained messages that it subscribes to, or the broker
/// silently drops some.
const MAX_QUEUE_LENGTH: usize = 200_000;
const MAX_PACKET_SIZE: u32 = 4 << 20;
const RETAINER_CONFIG: &str = r#"max_payload_size = "4MB""#;

/// The only username and password that the broker accepts.
pub struct Login {
    pub username: String,
    pub password: Secret,
}

/// Starts the broker and returns its address. With no `login`, anyone may connect.
pub async fn start(address: SocketAddr, login: Option<Login>) -> Result<SocketAddr, String> {
    let serving = async {
        let listener = Builder::new()
            .laddr(address)
            .reuseaddr(Some(cfg!(unix)))
            .nodelay(true)
            .allow_anonymous(login.is_none())
            .max_mqueue_len(MAX_QUEUE_LENGTH)
            .max_packet_size(MAX_PACKET_SIZE)
            .bind()?
            .tcp()?;
        let address = listener.local_addr()?;
        // With the busy check on, rmqtt refuses clients whenever the machine is under load.
        let context = ServerContext::new().busy_check_enable(false);
        // Without the retainer plugin, rmqtt discards retained messages.
        let context =
            context.plugins_config_map_add("rmqtt-retainer", RETAINER_CONFIG).build().await;
        rmqtt_retainer::register(&context, true, false).await?;
        if let Some(login) = login {
            let hooks = context.extends.hook_mgr().register();
            hooks.add(Type::ClientAuthenticate, Box::new(login)).await;
            hooks.start().await;
        }
        tokio::spawn(MqttServer::new(context).listener(listener).build().run());
        rmqtt::Result::Ok(address)
    };
    serving.await.map_err(|error| error.to_string())
}

#[async_trait::async_trait]
impl Handler for Login {
    async fn hook(&self, event: &Parameter, previous: Option<HookResult>) -> ReturnType {
        let Parameter::ClientAuthenticate(client) = event else { return (true, previous) };
        let is_valid = client.username().is_some_and(|name| *name == self.username)
            && client.password().is_some_and(|password| self.password.matches(password));
        let result = if is_valid {
            AuthResult::Allow(false, None)
        } else {
            AuthResult::BadUsernameOrPassword
        };
        (false, Some(HookResult::AuthResult(result)))
    }
}
