//! Loads the certificates for `mqtts://` along with the config, so that `check` reports bad ones.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore};

use crate::yaml::Section;

const FILE_KEYS: [&str; 3] = ["ca_file", "cert_file", "key_file"];

#[derive(Debug, Clone)]
pub struct Tls {
    pub client: Arc<ClientConfig>,
    /// The TLS keys that are set in the config, each with the file that it names.
    pub files: Vec<(&'static str, PathBuf)>,
    /// The configured certificates, kept so that a reload can notice when one has been renewed.
    certificates: Vec<CertificateDer<'static>>,
}

impl PartialEq for Tls {
    fn eq(&self, other: &Self) -> bool {
        self.files == other.files && self.certificates == other.certificates
    }
}

impl Tls {
    pub(super) fn read(section: &Section, is_used: bool) -> Option<Self> {
        let given = FILE_KEYS.map(|key| section.field(key));
        if !is_used {
            let advice = "has no effect, and nothing would be encrypted. Begin url with mqtts://";
            given.iter().flatten().for_each(|field| field.add_error(advice));
            return None;
        }
        let files = given.each_ref().map(|field| field.as_ref()?.read_named_file());
        if files.iter().flatten().count() < given.iter().flatten().count() {
            return None;
        }
        let [ca, certificate, key] = files.each_ref().map(|it| Some(it.as_ref()?.1.as_slice()));
        let built = build_client_config(ca, certificate, key)
            .map_err(|(key, why)| section.add_error(key, why));
        let (client, certificates) = built.ok()?;
        let named = FILE_KEYS.into_iter().zip(files).filter_map(|(key, it)| Some((key, it?.0)));
        Some(Self { client: Arc::new(client), files: named.collect(), certificates })
    }
}

/// The config key that an error belongs to, and the error's text.
type KeyError = (&'static str, String);

/// Builds the TLS settings from PEM data, and returns them with the certificates found in it.
fn build_client_config(
    ca: Option<&[u8]>,
    certificate: Option<&[u8]>,
    key: Option<&[u8]>,
) -> Result<(ClientConfig, Vec<CertificateDer<'static>>), KeyError> {
    let mut configured =
        ca.map(|pem| parse_certificates("ca_file", pem)).transpose()?.unwrap_or_default();
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match ca {
        Some(_) => configured.clone(),
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        let advice = "no certificate to trust was found. Name the PEM file of the broker's \
                      authority here, or install the system's ca-certificates";
        return Err(("ca_file", advice.to_owned()));
    }
    #[allow(
        deprecated,
        reason = "the other provider needs a larger C build, and the broker has this one"
    )]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|error| ("url", error.to_string()))?
        .with_root_certificates(roots);
    let client = match (certificate, key) {
        (None, None) => builder.with_no_client_auth(),
        (Some(_), None) => return Err(("key_file", "is missing, and cert_file needs it".into())),
        (None, Some(_)) => return Err(("cert_file", "is missing, and key_file needs it".into())),
        (Some(certificate), Some(key)) => {
            let chain = parse_certificates("cert_file", certificate)?;
            configured.extend(chain.clone());
            let identity = client_identity(chain, key, builder.crypto_provider())?;
            builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
        }
    };
    Ok((client, configured))
}

/// Pairs the client certificate with its private key, if it contains that key's public half.
/// rustls's own check rejects X.509 version 1 certificates, which Mosquitto's manual produces, and
/// whether to accept those is the broker's decision.
fn client_identity(
    chain: Vec<CertificateDer<'static>>,
    pem: &[u8],
    provider: &CryptoProvider,
) -> Result<CertifiedKey, KeyError> {
    let key_file_error = |why: &str| ("key_file", why.to_owned());
    if contains(pem, b" ENCRYPTED ") || contains(pem, b",ENCRYPTED") {
        return Err(key_file_error(
            "has a passphrase. Name a copy without one: `openssl pkey -in client.key -out plain.key`",
        ));
    }
    let key = PrivateKeyDer::from_pem_slice(pem)
        .map_err(|_| key_file_error("holds no PEM private key"))?;
    let key = provider.key_provider.load_private_key(key).map_err(|_| {
        key_file_error("holds a key of a kind that is not supported. Use RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519")
    })?;
    match (chain.first(), key.public_key()) {
        (Some(certificate), Some(public_key)) if !contains(certificate, &public_key) => {
            Err(key_file_error("does not go with cert_file"))
        }
        _ => Ok(CertifiedKey::new(chain, key)),
    }
}

fn contains(haystack: &[u8], needle: &[u8]) -> bool {
    haystack.windows(needle.len()).any(|window| window == needle)
}

fn parse_certificates(
    key: &'static str,
    pem: &[u8],
) -> Result<Vec<CertificateDer<'static>>, KeyError> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    all.ok().filter(|all| !all.is_empty()).ok_or((key, "holds no PEM certificate".to_owned()))
}
