//! Certificates and keys, checked when the config is read rather than at each connection.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};

use crate::error::{Error, Result};

/// Where Debian, Red Hat, and Alpine or the BSDs keep the public CAs.
const SYSTEM_BUNDLES: [&str; 3] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];

#[derive(Clone, Debug)]
pub(crate) struct Tls {
    config: Arc<ClientConfig>,
    /// The CAs and our own chain, to tell whether a reload changes anything.
    certificates: [Vec<CertificateDer<'static>>; 2],
}

impl Tls {
    /// `identity` is a client certificate and its key.
    pub fn load(ca_file: Option<&Path>, identity: Option<(&Path, &Path)>) -> Result<Self> {
        let ca_file = ca_file.or_else(|| SYSTEM_BUNDLES.into_iter().map(Path::new).find(|path| path.exists()));
        let ca_file = ca_file.ok_or_else(|| Error::input("this host has no list of CAs, so TLS needs a `ca_file`"))?;
        let (authorities, mut roots) = (certificates(ca_file)?, RootCertStore::empty());
        if roots.add_parsable_certificates(authorities.iter().cloned()).0 == 0 {
            return Err(Error::io("use", ca_file, "none of its certificates is valid"));
        }
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but it builds with only a C compiler")]
        let builder = ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let builder = builder.with_safe_default_protocol_versions().expect("ring has suites for TLS 1.2 and 1.3");
        let builder = builder.with_root_certificates(roots);
        let Some((cert_file, key_file)) = identity else {
            return Ok(Self { config: builder.with_no_client_auth().into(), certificates: [authorities, Vec::new()] });
        };
        let chain = certificates(cert_file)?;
        let key = PrivateKeyDer::from_pem_slice(&read(key_file)?)
            .map_err(|_| Error::io("use", key_file, "it holds no unencrypted private key in PEM form"))?;
        let config =
            builder.with_client_auth_cert(chain.clone(), key).map_err(|cause| Error::io("use", key_file, cause))?;
        Ok(Self { config: config.into(), certificates: [authorities, chain] })
    }

    pub(super) fn configuration(&self) -> rumqttc::TlsConfiguration {
        rumqttc::TlsConfiguration::Rustls(self.config.clone())
    }
}

impl PartialEq for Tls {
    fn eq(&self, other: &Self) -> bool {
        self.certificates == other.certificates
    }
}

impl Eq for Tls {}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|cause| Error::io("read", path, cause))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>().ok();
    found.filter(|found| !found.is_empty()).ok_or_else(|| Error::io("use", path, "it holds no certificate in PEM form"))
}
