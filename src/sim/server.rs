//! The server runs a simulator in real time, on a TCP port or a pseudo-terminal.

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

/// How often to check whether a habit has taken the port down or brought it back, and whether the
/// device has an unsolicited event to send.
const CHECK_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub struct Server {
    simulator: Arc<Mutex<Simulator>>,
    recorder: Recorder,
    /// Whether the simulator's `vanish` command has unplugged the device from network or mains.
    is_unplugged: watch::Sender<bool>,
    /// Whether the TCP port takes connections. `None` on a pseudo-terminal.
    is_listening: watch::Sender<Option<bool>>,
}

impl Server {
    pub fn new(simulator: Simulator, recorder: Recorder) -> Self {
        Self {
            simulator: Arc::new(Mutex::new(simulator)),
            recorder,
            is_unplugged: watch::Sender::new(false),
            is_listening: watch::Sender::new(None),
        }
    }

    /// Executes a line from the simulator's standard input, and returns every device's state.
    pub fn control(&self, line: &str) -> Result<Json, String> {
        let line = match line.trim() {
            word @ ("vanish" | "return") => {
                self.is_unplugged.send_replace(word == "vanish");
                "state"
            }
            line => {
                // Wake the listener task: the line may set a habit that takes the port down or up.
                self.is_unplugged.send_modify(|_| {});
                line
            }
        };
        self.simulator().control(Instant::now(), line)
    }

    /// Waits until the TCP port is up or down, as the last [`Self::control`] line has made it.
    pub async fn wait_for_port(&self) {
        let mut is_listening = self.is_listening.subscribe();
        while is_listening.borrow_and_update().is_some_and(|it| it != self.is_reachable()) {
            _ = timeout(CHECK_INTERVAL, is_listening.changed()).await;
        }
    }

    fn is_reachable(&self) -> bool {
        !*self.is_unplugged.borrow() && self.simulator().is_reachable(Instant::now())
    }

    pub fn requests(&self) -> u64 {
        self.simulator().requests
    }

    /// Serves TCP clients in a new task, and returns the address that it is bound to.
    pub fn listen(&self, address: SocketAddr) -> io::Result<SocketAddr> {
        let listener = bind(address)?.listen(128)?;
        let address = listener.local_addr()?;
        self.is_listening.send_replace(Some(true));
        let server = self.clone();
        tokio::spawn(async move {
            _ = server.listen_while_reachable(listener, address).await;
            server.is_listening.send_replace(None);
        });
        Ok(address)
    }

    async fn listen_while_reachable(
        &self,
        mut listener: TcpListener,
        address: SocketAddr,
    ) -> io::Result<()> {
        loop {
            tokio::select! {
                biased;
                () = self.wait_until_reachable(false) => {}
                () = self.accept(listener) => {}
            }
            // Bind without listening, so that connections are refused but we keep the port.
            let socket = bind(address)?;
            self.is_listening.send_replace(Some(false));
            self.wait_until_reachable(true).await;
            listener = socket.listen(128)?;
            self.is_listening.send_replace(Some(true));
        }
    }

    async fn wait_until_reachable(&self, wanted: bool) {
        let mut is_unplugged = self.is_unplugged.subscribe();
        while self.is_reachable() != wanted {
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

    /// Serves a new pseudo-terminal, and returns its path. The device ignores a client whose rate
    /// is not `baud`.
    #[cfg(unix)]
    pub fn open_terminal(&self, baud: u32) -> io::Result<String> {
        use rustix::fs::{Mode, OFlags};
        use tokio_serial::{SerialPort, SerialStream};

        let (mut master, slave) = SerialStream::pair()?;
        let path = slave.name().ok_or(io::ErrorKind::NotFound)?;
        // Keep the slave end open ourselves, so that the bridge can close and reopen it.
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let slave = rustix::fs::open(&path, flags, Mode::empty())?;
        let server = self.clone();
        tokio::spawn(async move {
            let can_receive = |master: &SerialStream| {
                // Clear the terminal's exclusive lock, which would outlive the bridge that set it.
                _ = rustix::termios::ioctl_tiocnxcl(&slave);
                // Under qemu the baud rate cannot be read, so assume that it is right.
                !*server.is_unplugged.borrow() && master.baud_rate().unwrap_or(baud) == baud
            };
            // A serial line cannot be closed, so go on serving after a `close` or `hang` fault.
            while server.serve_connection(&mut master, can_receive).await.is_ok() {}
        });
        Ok(path)
    }

    #[cfg(not(unix))]
    pub fn open_terminal(&self, _baud: u32) -> io::Result<String> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Serves one client until the device closes the connection or hangs, and returns which it did.
    /// Input is discarded while `can_receive` is false.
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

    /// Waits for input from the client, and meanwhile sends it the device's unsolicited events.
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
