//! A rig on a TCP port or a pseudo-terminal.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use serde_json::{Value as Json, json};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::{ConnectionState, HandledRequest, LineAction, Recorder, Simulator};
use crate::model::Phase;
use crate::util::text::spaced_hex;

/// How often to look whether a habit has taken the port down or brought it back, and whether the
/// device has news.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub struct Server {
    simulator: Arc<Mutex<Simulator>>,
    recorder: Recorder,
    /// Unplugged from the network, or from the mains.
    is_unplugged: watch::Sender<bool>,
}

impl Server {
    pub fn new(simulator: Simulator, recorder: Recorder) -> Self {
        Self {
            simulator: Arc::new(Mutex::new(simulator)),
            recorder,
            is_unplugged: watch::Sender::new(false),
        }
    }

    pub fn control(&self, line: &str) -> Result<Json, String> {
        let line = match line.trim() {
            word @ ("vanish" | "return") => {
                self.is_unplugged.send_replace(word == "vanish");
                "state"
            }
            line => {
                // It may be a habit, which the port has to hear of.
                self.is_unplugged.send_modify(|_| {});
                line
            }
        };
        self.simulator().control(Instant::now(), line)
    }

    pub fn requests(&self) -> u64 {
        self.simulator().requests
    }

    /// Returns the address that it listens at.
    pub fn listen(&self, address: SocketAddr) -> io::Result<SocketAddr> {
        let listener = bind(address)?.listen(128)?;
        let address = listener.local_addr()?;
        tokio::spawn(self.clone().listen_while_reachable(listener, address));
        Ok(address)
    }

    async fn listen_while_reachable(
        self,
        mut listener: TcpListener,
        address: SocketAddr,
    ) -> io::Result<()> {
        loop {
            tokio::select! {
                biased;
                () = self.wait_until_reachable(false) => {}
                () = self.accept(listener) => {}
            }
            // Bound and not listening, it refuses connections and keeps its port.
            let socket = bind(address)?;
            self.wait_until_reachable(true).await;
            listener = socket.listen(128)?;
        }
    }

    async fn wait_until_reachable(&self, wanted: bool) {
        let mut is_unplugged = self.is_unplugged.subscribe();
        while (!*is_unplugged.borrow_and_update() && self.simulator().is_reachable(Instant::now()))
            != wanted
        {
            let has_habits = self.simulator().has_habits();
            tokio::select! {
                _ = is_unplugged.changed() => {}
                () = sleep(CHECK_INTERVAL), if has_habits => {}
            }
        }
    }

    async fn accept(&self, listener: TcpListener) {
        let mut connections = JoinSet::new();
        loop {
            let Ok((mut socket, _)) = listener.accept().await else {
                sleep(Duration::from_millis(100)).await;
                continue;
            };
            while connections.try_join_next().is_some() {}
            if self.simulator().device_state().flag("one_client") && !connections.is_empty() {
                continue;
            }
            _ = socket.set_nodelay(true);
            let server = self.clone();
            connections.spawn(async move {
                server.recorder.write("connected", json!({}));
                if let Ok(LineAction::Hang) = server.serve_connection(&mut socket, |_| true).await {
                    _ = tokio::io::copy(&mut socket, &mut tokio::io::sink()).await;
                }
                server.recorder.write("disconnected", json!({}));
            });
        }
    }

    /// Returns the path to open. At any rate but `baud`, the device understands nothing.
    #[cfg(unix)]
    pub fn open_terminal(&self, baud: u32) -> io::Result<String> {
        use rustix::fs::{Mode, OFlags};
        use tokio_serial::{SerialPort, SerialStream};

        let (mut master, slave) = SerialStream::pair()?;
        let path = slave.name().ok_or(io::ErrorKind::NotFound)?;
        // While we hold the far end open, the bridge can close it and open it again.
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = rustix::fs::open(&path, flags, Mode::empty())?;
        let server = self.clone();
        tokio::spawn(async move {
            let can_receive = |master: &SerialStream| {
                // The bridge's claim on the port would otherwise outlive it.
                _ = rustix::termios::ioctl_tiocnxcl(&slave);
                // Under qemu the rate cannot be read.
                !*server.is_unplugged.borrow() && master.baud_rate().unwrap_or(baud) == baud
            };
            // A serial line cannot be closed, so that fault only cuts a reply short.
            while server.serve_connection(&mut master, can_receive).await.is_ok() {}
        });
        Ok(path)
    }

    #[cfg(not(unix))]
    pub fn open_terminal(&self, _baud: u32) -> io::Result<String> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Returns the step that ended it.
    async fn serve_connection<Line: AsyncRead + AsyncWrite + Unpin>(
        &self,
        line: &mut Line,
        can_receive: impl Fn(&Line) -> bool,
    ) -> io::Result<LineAction> {
        let (mut connection, mut actions) = self.simulator().connect();
        let mut buffer = [0; 512];
        loop {
            for action in actions.drain(..) {
                match action {
                    LineAction::Wait(time) => sleep(time).await,
                    LineAction::Write(bytes) => line.write_all(&bytes).await?,
                    LineAction::Close | LineAction::Hang => return Ok(action),
                }
            }
            let idle_limit = self
                .simulator()
                .device_state()
                .get("idle_close_ms")
                .try_into()
                .ok()
                .filter(|ms| *ms > 0);
            let reading = self.read_while_announcing(line, &mut connection, &mut buffer);
            let length = match idle_limit.map(Duration::from_millis) {
                Some(idle_limit) => timeout(idle_limit, reading).await??,
                None => reading.await?,
            };
            let arrived = SystemTime::now();
            if length == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if !can_receive(line) {
                continue;
            }
            let handled = self.simulator().feed(&mut connection, Instant::now(), &buffer[..length]);
            for HandledRequest { request, phase, steps: reply_actions, writes, .. } in handled {
                if self.recorder.is_on {
                    let mut details =
                        json!({"hex": spaced_hex(&request), "phase": phase.map(Phase::label)});
                    for (name, value) in writes {
                        details["set"][name] = value.into();
                    }
                    self.recorder.write_at(arrived, "request", details);
                }
                actions.extend(reply_actions);
            }
        }
    }

    /// Meanwhile it passes on what the device says unasked.
    async fn read_while_announcing<Line: AsyncRead + AsyncWrite + Unpin>(
        &self,
        line: &mut Line,
        connection: &mut ConnectionState,
        buffer: &mut [u8],
    ) -> io::Result<usize> {
        loop {
            let announcement = self.simulator().announce(connection, Instant::now());
            let Some(announcement) = announcement else { return line.read(buffer).await };
            line.write_all(&announcement).await?;
            if let Ok(read) = timeout(CHECK_INTERVAL, line.read(buffer)).await {
                return read;
            }
        }
    }

    fn simulator(&self) -> MutexGuard<'_, Simulator> {
        self.simulator.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn bind(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    Ok(socket)
}
