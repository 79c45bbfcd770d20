//! The least that polling can cost: the bridge's status round at the bridge's pace, and nothing else.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::sleep;

pub const ARGUMENT: &str = "bare-loop";

const ROUND: Duration = Duration::from_secs(2);
const GAP: Duration = Duration::from_millis(20);
const RUNNING_STATUS: [u8; 7] = [0x00, 0x85, 0x00, 0x00, 0x01, 0x01, 0x87];

pub fn run(addresses: &[String]) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let count = u32::try_from(addresses.len()).unwrap();
    for (place, address) in (0..).zip(addresses.to_vec()) {
        runtime.spawn(async move {
            sleep(ROUND * place / count).await;
            let mut socket = TcpStream::connect(address).await.unwrap();
            socket.set_nodelay(true).unwrap();
            for pause in [GAP, GAP, GAP, ROUND.saturating_sub(GAP * 3)].into_iter().cycle() {
                socket.write_all(&RUNNING_STATUS).await.unwrap();
                assert!(socket.read(&mut [0; 64]).await.unwrap() > 0);
                sleep(pause).await;
            }
        });
    }
    runtime.block_on(async { sleep(Duration::from_mins(5)).await });
}
