//! Noting down what a device's task asks, and what the device answers.

use std::convert::Infallible;
use std::future::pending;

use crate::device::{Handle, Transfer};
use crate::transcript::Recorded;

/// It records from this call, and goes on until it is dropped.
pub fn record(device: &Handle, exchanges: &mut Vec<Recorded>) -> impl Future<Output = Infallible> {
    let mut activity = device.journal.watch();
    let mut seen = activity.borrow().transfers.total();
    async move {
        while activity.changed().await.is_ok() {
            for (_, Transfer { is_sent, bytes }) in activity.borrow().transfers.after(&mut seen) {
                match exchanges.last_mut() {
                    _ if *is_sent => {
                        exchanges.push(Recorded { request: bytes.clone(), reply: Vec::new() });
                    }
                    Some(exchange) => exchange.reply.extend(bytes),
                    None => {}
                }
            }
        }
        pending().await
    }
}
