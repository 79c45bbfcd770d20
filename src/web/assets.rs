//! Serves the status page's static files, which are built into the binary.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

use super::AppState;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("page/", $name)))),*]
    };
}

pub fn routes() -> Router<AppState> {
    let files = files![
        "index.html",
        "add-form.js",
        "add.js",
        "api.js",
        "app.js",
        "bridge/fleet.js",
        "bridge/live.js",
        "bridge/presses.js",
        "controls.js",
        "css/device.css",
        "css/fleet.css",
        "css/forms.css",
        "css/records.css",
        "device.js",
        "dom.js",
        "edit.js",
        "group.js",
        "history.js",
        "icon.svg",
        "overview.js",
        "parts/arrangement.js",
        "parts/command.js",
        "parts/condition.js",
        "parts/device-form.js",
        "parts/device-header.js",
        "parts/dialog.js",
        "parts/dock.js",
        "parts/edit-fields.js",
        "parts/editor-frame.js",
        "parts/fleet-list.js",
        "parts/fleet-rows.js",
        "parts/gestures.js",
        "parts/logs.js",
        "parts/messages.js",
        "parts/name-fields.js",
        "parts/panels.js",
        "parts/query-controls.js",
        "parts/search.js",
        "parts/sheet.js",
        "parts/value-input.js",
        "replace.js",
        "style.css",
        "tools.js",
        "transcript.js",
    ];
    files.into_iter().fold(Router::new(), |router, (name, content)| {
        let content_type = match name.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/javascript; charset=utf-8",
        };
        let path = format!("/{}", name.trim_end_matches("index.html"));
        router.route(&path, get(move || async move { ([(CONTENT_TYPE, content_type)], content) }))
    })
}
