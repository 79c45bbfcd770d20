//! Explains why TLS failed. If the broker's certificate is at fault, the explanation includes the
//! `openssl` command that makes a valid one.

use std::net::IpAddr;

use rustls::{AlertDescription, CertificateError, Error};

pub fn explain(error: &Error, host: &str) -> String {
    use AlertDescription::{BadCertificate, CertificateExpired, UnknownCA};

    match error {
        Error::InvalidCertificate(fault) => {
            format!("its certificate is not trusted{}", cause_and_remedy(fault, host))
        }
        Error::AlertReceived(alert @ (BadCertificate | CertificateExpired | UnknownCA)) => format!(
            "it does not accept our certificate ({alert:?}). mqtt.cert_file must be current, and \
             signed by an authority that the broker trusts"
        ),
        _ => format!("TLS failed ({error}). Check the port, and whether it wants mqtt.cert_file"),
    }
}

fn cause_and_remedy(fault: &CertificateError, host: &str) -> String {
    use CertificateError::{
        Expired, ExpiredContext, NotValidForNameContext, NotValidYetContext, Other, UnknownIssuer,
    };

    let kind = if host.parse::<IpAddr>().is_ok() { "IP" } else { "DNS" };
    let name = format!("subjectAltName={kind}:{host}");
    let sign_again = format!(
        "sign it again on the broker's machine: `echo {name} | openssl x509 -req -in server.csr \
         -CA ca.crt -CAkey ca.key -CAcreateserial -days 825 -extfile /dev/stdin -out server.crt`"
    );
    // rustls has no variant for some certificate errors, so match their names as text.
    let is = |name: &str| matches!(fault, Other(other) if other.to_string() == name);
    match fault {
        _ if is("UnsupportedCertVersion") => format!(
            ": it is of version 1, which cannot name a host. For one of version 3, {sign_again}"
        ),
        _ if is("CaUsedAsEndEntity") => format!(
            ": it is marked as an authority (CA:TRUE), as a self-signed one is by default. Make \
             another, and name that as mqtt.ca_file: `openssl req -x509 -key server.key -subj \
             /CN=broker -addext {name} -addext basicConstraints=CA:FALSE -days 825 -out server.crt`"
        ),
        NotValidForNameContext { presented, .. } if presented.is_empty() => format!(
            ": it has no subject alternative name (SAN), and its common name does not count. For \
             one of version 3 with a SAN, {sign_again}"
        ),
        NotValidForNameContext { .. } => {
            format!(" ({fault}). Put one of its names in mqtt.url, or {sign_again}")
        }
        Expired | ExpiredContext { .. } => {
            format!(": it has expired, or this machine's clock is wrong. Renew it, or {sign_again}")
        }
        NotValidYetContext { .. } => ": it is not valid yet. Check this machine's clock".into(),
        UnknownIssuer => {
            ": its authority is unknown. Name that authority's certificate as mqtt.ca_file".into()
        }
        _ => format!(" ({fault}). Check the name in mqtt.url, and mqtt.ca_file"),
    }
}
