//! Opens serial ports under qemu's user mode, as used to run an image of another architecture.
//!
//! qemu emulates only the POSIX terminal settings, and `tokio_serial` needs Linux's newer ones.

use std::io;

use nix::errno::Errno;
use nix::sys::termios::{self, BaudRate, ControlFlags, InputFlags, SetArg};
use rustix::fs::{FlockOperation, Mode, OFlags};
use tokio::io::Join;
use tokio::net::unix::pipe::{Receiver, Sender};

use crate::util::parity::Parity;

/// Detects qemu by `ENOSYS` from the `TCGETS2` ioctl, an error that real Linux never gives for it.
pub fn is_needed() -> bool {
    rustix::termios::tcgetattr(io::stdin()).is_err_and(|error| error == rustix::io::Errno::NOSYS)
}

pub fn open(path: &str, baud: u32, parity: Parity) -> io::Result<Join<Receiver, Sender>> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let port = rustix::fs::open(path, flags, Mode::empty())?;
    rustix::fs::flock(&port, FlockOperation::NonBlockingLockExclusive)
        .map_err(|error| io::Error::new(io::ErrorKind::ResourceBusy, error))?;

    let has_parity = parity == Parity::Even;
    let mut settings = termios::tcgetattr(&port)?;
    termios::cfmakeraw(&mut settings);
    settings.control_flags = ControlFlags::CS8 | ControlFlags::CREAD | ControlFlags::CLOCAL;
    settings.control_flags.set(ControlFlags::PARENB, has_parity);
    settings.input_flags = if has_parity { InputFlags::INPCK } else { InputFlags::IGNPAR };
    termios::cfsetspeed(&mut settings, termios_baud_rate(baud).ok_or(io::ErrorKind::Unsupported)?)?;
    match termios::tcsetattr(&port, SetArg::TCSANOW, &settings) {
        // Debian's glibc returns `EINVAL` for parity on a pseudo-terminal, which has none.
        Err(Errno::EINVAL) if has_parity => {}
        outcome => outcome?,
    }

    let receiver = Receiver::from_owned_fd_unchecked(port.try_clone()?)?;
    Ok(tokio::io::join(receiver, Sender::from_owned_fd_unchecked(port)?))
}

fn termios_baud_rate(baud: u32) -> Option<BaudRate> {
    Some(match baud {
        1200 => BaudRate::B1200,
        2400 => BaudRate::B2400,
        4800 => BaudRate::B4800,
        9600 => BaudRate::B9600,
        19200 => BaudRate::B19200,
        38400 => BaudRate::B38400,
        57600 => BaudRate::B57600,
        115_200 => BaudRate::B115200,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio_serial::{SerialPort, SerialStream};

    use super::*;

    #[tokio::test]
    async fn the_port_is_locked_and_passes_every_byte_value_at_the_requested_baud_rate() {
        let (mut device, far) = SerialStream::pair().unwrap();
        let path = far.name().unwrap();
        let bytes: Vec<u8> = (0..=255).collect();
        for (baud, parity) in [(1200, Parity::None), (38400, Parity::Even), (38400, Parity::Even)] {
            let mut port = open(&path, baud, parity).unwrap();
            assert_eq!(device.baud_rate().unwrap(), baud);
            assert_eq!(open(&path, baud, parity).unwrap_err().kind(), io::ErrorKind::ResourceBusy);

            let (mut received, mut echoed) = ([0; 256], [0; 256]);
            port.write_all(&bytes).await.unwrap();
            device.read_exact(&mut received).await.unwrap();
            device.write_all(&received).await.unwrap();
            port.read_exact(&mut echoed).await.unwrap();
            assert_eq!(echoed[..], bytes);
        }
        assert!(!is_needed());
    }
}
