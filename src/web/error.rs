//! Defines the JSON error response of the routes that find, add and change devices.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Map, Value as JsonValue, json};

use crate::config::{ConfigErrors, EditError};

pub struct ApiError {
    status: StatusCode,
    message: String,
    /// The keys of the request body that caused the error.
    fields: Vec<String>,
}

impl ApiError {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), fields: Vec::new() }
    }

    /// A validation error in one field. `why` is worded to follow the field's name.
    pub fn in_field(field: &str, why: &str) -> Self {
        EditError::Invalid(ConfigErrors::for_key(field, why)).into()
    }

    pub fn to_json(&self) -> JsonValue {
        json!({"error": self.message, "fields": self.fields})
    }
}

/// Parses a request body as a JSON object. The error omits serde's message, which may quote a
/// password.
pub fn parse_object(body: &[u8]) -> Result<Map<String, JsonValue>, ApiError> {
    serde_json::from_slice(body).map_err(|error| {
        let (line, column) = (error.line(), error.column());
        let message = format!("The body must be a JSON object. See line {line}, column {column}.");
        ApiError::new(StatusCode::BAD_REQUEST, message)
    })
}

impl From<EditError> for ApiError {
    fn from(error: EditError) -> Self {
        let (status, fields) = match &error {
            EditError::Invalid(problems) => (StatusCode::BAD_REQUEST, problems.keys().collect()),
            EditError::BadRows(_) => (StatusCode::BAD_REQUEST, Vec::new()),
            EditError::IdTaken(_) => (StatusCode::CONFLICT, vec!["id"]),
            EditError::NoFile | EditError::InConfig(..) => (StatusCode::FORBIDDEN, Vec::new()),
            EditError::Unknown(..) => (StatusCode::NOT_FOUND, Vec::new()),
            EditError::Unreadable(_) | EditError::InGroup(..) => (StatusCode::CONFLICT, Vec::new()),
            EditError::Unwritable(_) => (StatusCode::INSUFFICIENT_STORAGE, Vec::new()),
        };
        let fields = fields.into_iter().map(str::to_owned).collect();
        Self { status, message: error.to_string(), fields }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.status, Json(self.to_json())).into_response()
    }
}
