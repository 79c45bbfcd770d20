//! Opens the connection to a broker, and reads and writes whole packets on it.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::BytesMut;
use rumqttc::tokio_rustls::TlsConnector;
use rumqttc::{Connect, ConnectReturnCode, Packet, mqttbytes};
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::error::Fault;
use crate::config::{BrokerConfig, MqttConfig};
use crate::link::look_up;

/// A larger packet ends the connection, and a retained one would end every reconnection too. So
/// this is far above a command's size limit, beyond which only that command is rejected.
const MAX_INCOMING_PACKET_SIZE: usize = 32 << 20;
const BUFFER_SIZE: usize = 8 << 10;
/// The time for each address to accept the connection, for the login, and for each write.
const TIMEOUT: Duration = Duration::from_secs(5);

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub struct Socket {
    stream: Box<dyn Stream>,
    received: BytesMut,
    unsent: BytesMut,
}

impl Socket {
    /// Connects and logs in. Never log `login`: its `Debug` output shows the password.
    pub async fn connect(
        settings: &MqttConfig,
        broker: &BrokerConfig,
        login: Connect,
    ) -> Result<Self, Fault> {
        let tcp = connect_to_any(look_up(&broker.endpoint).await?).await?;
        let handshake = async {
            let stream: Box<dyn Stream> = match settings.tls.as_ref().filter(|_| broker.encrypted) {
                Some(tls) => {
                    let name = ServerName::try_from(broker.endpoint.host.clone());
                    let name = name.map_err(io::Error::other)?;
                    Box::new(TlsConnector::from(tls.client.clone()).connect(name, tcp).await?)
                }
                None => Box::new(tcp),
            };
            let mut socket = Self { stream, received: BytesMut::new(), unsent: BytesMut::new() };
            socket.write(&Packet::Connect(login)).await?;
            socket.flush().await?;
            match socket.read().await? {
                Packet::ConnAck(ack) if ack.code == ConnectReturnCode::Success => Ok(socket),
                Packet::ConnAck(ack) => Err(Fault::Refused(ack.code)),
                _ => Err(Fault::Protocol("its first packet is no CONNACK".into())),
            }
        };
        timeout(TIMEOUT, handshake).await.unwrap_or(Err(Fault::Silent))
    }

    /// Waits for the next packet. Cancel-safe.
    pub async fn read(&mut self) -> Result<Packet, Fault> {
        loop {
            // Check for a whole packet first: the decoder reports a short one in the same way.
            match mqttbytes::check(self.received.iter(), MAX_INCOMING_PACKET_SIZE) {
                Err(mqttbytes::Error::InsufficientBytes(_)) => {
                    self.received.reserve(BUFFER_SIZE / 2);
                }
                _ => return Ok(Packet::read(&mut self.received, MAX_INCOMING_PACKET_SIZE)?),
            }
            if self.stream.read_buf(&mut self.received).await? == 0 {
                return Err(Fault::Closed);
            }
        }
    }

    /// Buffers a packet, so that consecutive ones go out in one write.
    pub async fn write(&mut self, packet: &Packet) -> Result<(), Fault> {
        packet.write(&mut self.unsent, usize::MAX)?;
        if self.unsent.len() >= BUFFER_SIZE { self.flush().await } else { Ok(()) }
    }

    pub async fn flush(&mut self) -> Result<(), Fault> {
        let writing = async {
            self.stream.write_all_buf(&mut self.unsent).await?;
            self.stream.flush().await
        };
        Ok(timeout(TIMEOUT, writing).await.map_err(|_| Fault::Silent)??)
    }

    /// Sends DISCONNECT, which makes the broker discard the will, and closes our side.
    pub async fn disconnect(&mut self) -> Result<(), Fault> {
        self.write(&Packet::Disconnect).await?;
        self.flush().await?;
        Ok(self.stream.shutdown().await?)
    }
}

/// Tries each address in turn, since the first may drop every packet, as filtered IPv6 does.
async fn connect_to_any(addresses: Vec<SocketAddr>) -> Result<TcpStream, Fault> {
    let mut fault = Fault::Silent;
    for address in addresses {
        match timeout(TIMEOUT, TcpStream::connect(address)).await {
            Ok(Ok(stream)) => {
                stream.set_nodelay(true)?;
                return Ok(stream);
            }
            Ok(Err(error)) => fault = error.into(),
            Err(_) => {}
        }
    }
    Err(fault)
}
