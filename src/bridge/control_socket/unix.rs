//! One question and its answer over a socket of Linux's abstract namespace.
//!
//! That needs no file, so it works in a read-only container, and leaves nothing behind in a crash.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::time::{sleep, timeout};

use super::Unanswered;

const LONGEST_QUESTION: u64 = 64;
const LONGEST_ANSWER: u64 = 64 << 20;
/// Askers are served in turn, so one that dawdles gets less time than the next will wait.
const TURN: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(5);

pub async fn serve(name: &str, answer: impl Fn(&str) -> Option<String>) {
    loop {
        // Another bridge may hold the name, until it stops or stands by.
        if let Ok(listener) = UnixListener::bind(format!("\0{name}")) {
            while let Ok((mut asker, _)) = listener.accept().await {
                if let Ok(Ok(question)) = timeout(TURN, read(&mut asker, LONGEST_QUESTION)).await
                    && let Some(answer) = answer(&question)
                {
                    _ = timeout(TURN, asker.write_all(answer.as_bytes())).await;
                }
            }
        }
        sleep(TURN).await;
    }
}

pub async fn ask(name: &str, question: &str) -> Result<String, Unanswered> {
    let mut bridge =
        UnixStream::connect(format!("\0{name}")).await.map_err(|error| match error.kind() {
            // Its queue of askers is full.
            io::ErrorKind::WouldBlock => Unanswered::Silent,
            _ => Unanswered::NoBridge,
        })?;
    let exchange = async {
        bridge.write_all(question.as_bytes()).await?;
        bridge.shutdown().await?;
        read(&mut bridge, LONGEST_ANSWER).await
    };
    timeout(PATIENCE, exchange).await.ok().and_then(Result::ok).ok_or(Unanswered::Silent)
}

async fn read(stream: &mut UnixStream, longest: u64) -> io::Result<String> {
    let mut text = String::new();
    stream.take(longest).read_to_string(&mut text).await?;
    Ok(text)
}
