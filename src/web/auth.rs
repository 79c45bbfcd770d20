//! Checks every request for authentication, origin, size and age, and adds the security headers to
//! every response.

use std::net::IpAddr;
use std::time::Duration;

use axum::Extension;
use axum::body::{HttpBody, to_bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use tokio::time::timeout;

use super::api::backup;
use super::api::sheet::IMPORT_PATH;
use super::server::PeerIp;
use super::{AppState, live};
use crate::config::{self, HttpAccess, sheet};
use crate::model::Source;
use crate::model::payload::MAX_PAYLOAD;
use crate::util::secret::Secret;

pub const HEALTH_PATH: &str = "/healthz";

const BODY_TIMEOUT: Duration = Duration::from_secs(8);
const CSP: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'; \
    require-trusted-types-for 'script'";

type Rejection = (StatusCode, &'static str);

/// What a client may do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It has `http.read_token`, so it sends nothing, starts nothing and sees no wire traffic.
    Reader,
    Admin,
}

pub const READ_ONLY: &str = "This login can only look.";

/// Guards the routes that a [`Role::Reader`] may not use.
pub async fn require_admin(
    Extension(role): Extension<Role>,
    request: Request,
    next: Next,
) -> Response {
    match role {
        Role::Admin => next.run(request).await,
        Role::Reader => {
            (StatusCode::FORBIDDEN, format!("{READ_ONLY} Use http.token.\n")).into_response()
        }
    }
}

pub async fn middleware(
    State(app): State<AppState>,
    Extension(PeerIp(peer)): Extension<PeerIp>,
    request: Request,
    next: Next,
) -> Response {
    let path = request.uri().path();
    // Send no `WWW-Authenticate` challenge on the routes that the page reconnects to: each retry
    // would open the browser's login dialog.
    let may_challenge = path != live::SESSION_PATH && path != live::SOCKET_PATH;
    let mut response = match validate(&app, peer, request).await {
        Ok(request) => next.run(request).await,
        Err(rejection) => rejection.into_response(),
    };
    let sends_challenge = may_challenge && response.status() == StatusCode::UNAUTHORIZED;
    let headers = [
        (header::CONTENT_SECURITY_POLICY, CSP),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    let challenge =
        sends_challenge.then_some((header::WWW_AUTHENTICATE, r#"Basic realm="projector-mqtt""#));
    for (name, value) in headers.into_iter().chain(challenge) {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn validate(app: &AppState, peer: IpAddr, request: Request) -> Result<Request, Rejection> {
    let is_socket = request.uri().path() == live::SOCKET_PATH;
    let key = header_text(
        request.headers(),
        if is_socket { "sec-websocket-protocol" } else { "page-key" },
    );
    let role_of_key = key.and_then(|key| app.pages.role_of_key(key));
    let has_key = role_of_key.is_some();
    // Safari sends no credentials with a WebSocket, so there the page's anti-CSRF key, which it had
    // to authenticate to get, stands in for the token.
    let granted = role_of_key.filter(|_| is_socket);
    let without_token = granted.or((request.uri().path() == HEALTH_PATH).then_some(Role::Reader));
    let role = authenticate(&app.access, peer, request.headers(), without_token)?;
    let role = granted.unwrap_or(role);
    if is_socket && !has_key {
        return Err((StatusCode::FORBIDDEN, "Only the status page may connect here.\n"));
    }
    reject_cross_origin(&request, has_key).map_or(Ok(()), Err)?;
    let client = client_address(&app.access, peer, request.headers());
    let mut request = buffer_body(request).await?;
    request.extensions_mut().insert(if has_key {
        Source::Page(client)
    } else {
        Source::Http(client)
    });
    request.extensions_mut().insert(role);
    let pressed_at =
        header_text(request.headers(), "pressed-at").and_then(|clock| clock.parse().ok());
    if pressed_at.is_some_and(live::is_late) {
        return Err((StatusCode::PRECONDITION_FAILED, live::TOO_LATE));
    }
    Ok(request)
}

/// The client's address. Only a trusted proxy is believed about whose request it passes on.
fn client_address(access: &HttpAccess, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
    let forwarded =
        header_text(headers, "x-forwarded-for").filter(|_| access.trusted_proxy == Some(peer));
    forwarded.and_then(|chain| chain.split(',').next()?.trim().parse().ok()).unwrap_or(peer)
}

/// Reads the body up front, so that the size and time limits also cover routes that ignore it.
async fn buffer_body(request: Request) -> Result<Request, Rejection> {
    let (head, body) = request.into_parts();
    let (limit, advice) = match head.uri.path() {
        IMPORT_PATH => (sheet::MAX_BYTES, sheet::TOO_LARGE),
        backup::PATH => (config::MAX_BACKUP_BYTES, "A backup has 8 MiB at most.\n"),
        _ => (MAX_PAYLOAD, "Send a whole body of 8 KiB at most.\n"),
    };
    let too_large = (StatusCode::PAYLOAD_TOO_LARGE, advice);
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large);
    }
    match timeout(BODY_TIMEOUT, to_bytes(body, limit)).await {
        Ok(Ok(body)) => Ok(Request::from_parts(head, body.into())),
        Ok(Err(_)) => Err(too_large),
        Err(_) => Err((StatusCode::REQUEST_TIMEOUT, "The body did not come in time.\n")),
    }
}

/// `without_token` is the role of a request that needs no token.
fn authenticate(
    access: &HttpAccess,
    peer: IpAddr,
    headers: &HeaderMap,
    without_token: Option<Role>,
) -> Result<Role, Rejection> {
    let has = |token: &Option<Secret>| token.as_ref().is_some_and(|it| has_token(it, headers));
    if has(&access.read_token) {
        Ok(Role::Reader)
    } else if has(&access.token) || access.trusted_proxy == Some(peer) {
        Ok(Role::Admin)
    } else if access.token.is_some() || access.read_token.is_some() {
        let advice = "Give http.token or http.read_token as the password, with any user name, or \
                      as a bearer token.\n";
        without_token.ok_or((StatusCode::UNAUTHORIZED, advice))
    } else if access.trusted_proxy.is_some() {
        Err((StatusCode::FORBIDDEN, "Only http.trusted_proxy is served. Go through it.\n"))
    } else if has_loopback_host(headers) {
        Ok(Role::Admin)
    } else {
        // This stops DNS rebinding, where a website points its own name at loopback to get past the
        // same-origin policy.
        Err((StatusCode::FORBIDDEN, "Open this as localhost, or set http.token.\n"))
    }
}

/// Guards against cross-site request forgery, since a browser attaches its credentials to requests
/// that other websites trigger. `has_key` means that the request has the key that only the page can
/// fetch, which proves its origin even if a proxy has rewritten `Host`.
fn reject_cross_origin(request: &Request, has_key: bool) -> Option<Rejection> {
    let headers = request.headers();
    let (wanted_type, advice) = match request.uri().path() {
        IMPORT_PATH => ("text/csv", "Send Content-Type: text/csv.\n"),
        _ => ("application/json", "Send Content-Type: application/json.\n"),
    };
    let has_type =
        header_text(headers, "content-type").is_some_and(|it| it.starts_with(wanted_type));
    if matches!(*request.method(), Method::GET | Method::HEAD) {
        None
    } else if !has_key && !is_same_origin(headers) {
        let why = "Another origin may not do this. A proxy must pass on the Host header, with its port.\n";
        Some((StatusCode::FORBIDDEN, why))
    } else if !has_type {
        // An HTML form can send neither type, and a cross-origin script needs a CORS
        // preflight to do so.
        Some((StatusCode::UNSUPPORTED_MEDIA_TYPE, advice))
    } else {
        None
    }
}

fn has_token(token: &Secret, headers: &HeaderMap) -> bool {
    match header_text(headers, "authorization").and_then(|value| value.split_once(' ')) {
        Some((scheme, given)) if scheme.eq_ignore_ascii_case("bearer") => {
            token.matches(given.as_bytes())
        }
        Some((scheme, credentials)) if scheme.eq_ignore_ascii_case("basic") => {
            let credentials = BASE64_STANDARD.decode(credentials).unwrap_or_default();
            credentials
                .splitn(2, |byte| *byte == b':')
                .nth(1)
                .is_some_and(|given| token.matches(given))
        }
        _ => false,
    }
}

fn has_loopback_host(headers: &HeaderMap) -> bool {
    let host = header_text(headers, "host").and_then(|host| config::endpoint(host).ok());
    host.is_some_and(|(host, _)| {
        host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}

/// Checks `Sec-Fetch-Site`, or else `Origin`. A request with neither is no browser's, and passes.
fn is_same_origin(headers: &HeaderMap) -> bool {
    let origin = header_text(headers, "origin")
        .map(|origin| origin.split_once("://").map_or(origin, |it| it.1));
    match header_text(headers, "sec-fetch-site") {
        Some(fetch_site) => fetch_site == "same-origin",
        None => {
            origin.is_none()
                || [header_text(headers, "host"), header_text(headers, "x-forwarded-host")]
                    .contains(&origin)
        }
    }
}

/// Returns a header's value. A value that is not visible ASCII reads as empty, not as absent.
fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
