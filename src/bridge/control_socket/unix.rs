//! Carries one request and its response per connection, over a Unix socket in Linux's abstract
//! namespace.
//!
//! Such a socket needs no file, so it works in a read-only container and leaves nothing behind
//! after a crash.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::time::{sleep, timeout};

use super::ControlError;

const MAX_REQUEST_SIZE: u64 = 64;
const MAX_RESPONSE_SIZE: u64 = 64 << 20;
/// The limit on each read and write. Clients are served one at a time, so this is well below
/// `CLIENT_TIMEOUT`: a stalled client must not make the next one time out.
const SERVER_TIMEOUT: Duration = Duration::from_secs(1);
const CLIENT_TIMEOUT: Duration = Duration::from_secs(5);
const BIND_RETRY_DELAY: Duration = Duration::from_secs(1);

pub async fn serve(name: &str, respond: impl Fn(&str) -> Option<String>) {
    loop {
        // Keep trying to bind: another bridge may hold the name until it stops or stands by.
        if let Ok(listener) = UnixListener::bind(format!("\0{name}")) {
            while let Ok((mut client, _)) = listener.accept().await {
                if let Ok(Ok(request)) =
                    timeout(SERVER_TIMEOUT, read(&mut client, MAX_REQUEST_SIZE)).await
                    && let Some(response) = respond(&request)
                {
                    _ = timeout(SERVER_TIMEOUT, client.write_all(response.as_bytes())).await;
                }
            }
        }
        sleep(BIND_RETRY_DELAY).await;
    }
}

pub async fn send_request(name: &str, request: &str) -> Result<String, ControlError> {
    let mut bridge =
        UnixStream::connect(format!("\0{name}")).await.map_err(|error| match error.kind() {
            // The bridge is there, but its backlog of connections is full.
            io::ErrorKind::WouldBlock => ControlError::Silent,
            _ => ControlError::NoBridge,
        })?;
    let exchange = async {
        bridge.write_all(request.as_bytes()).await?;
        bridge.shutdown().await?;
        read(&mut bridge, MAX_RESPONSE_SIZE).await
    };
    timeout(CLIENT_TIMEOUT, exchange).await.ok().and_then(Result::ok).ok_or(ControlError::Silent)
}

async fn read(stream: &mut UnixStream, max_size: u64) -> io::Result<String> {
    let mut text = String::new();
    stream.take(max_size).read_to_string(&mut text).await?;
    Ok(text)
}
