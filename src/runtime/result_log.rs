//! Logs the rejected, failed and expired commands of one device, with a rate limit against floods.

use std::time::{Duration, Instant};

use tracing::{error_span, info};

use crate::model::CommandResult;
use crate::model::ResultStatus::{Expired, Failed, Rejected};
use crate::util::text::quoted;

const MAX_LINES_PER_PERIOD: u32 = 5;
const PERIOD: Duration = Duration::from_mins(1);

#[derive(Default)]
pub struct ResultLog {
    period_end: Option<Instant>,
    lines_in_period: u32,
    skipped: u64,
}

impl ResultLog {
    pub fn record(&mut self, now: Instant, device: &str, result: &CommandResult) {
        let CommandResult { property, status, error, .. } = result;
        if !matches!(status, Rejected | Failed | Expired) {
            return;
        }
        if self.period_end.is_none_or(|end| now >= end) {
            (self.period_end, self.lines_in_period) = (Some(now + PERIOD), 0);
        }
        if self.lines_in_period == MAX_LINES_PER_PERIOD {
            self.skipped += 1;
            return;
        }
        self.lines_in_period += 1;
        let remark = match std::mem::take(&mut self.skipped) {
            0 if self.lines_in_period == MAX_LINES_PER_PERIOD => {
                " More are not logged this minute.".into()
            }
            0 => String::new(),
            count => format!(" {count} more before it were not logged."),
        };
        let command = property.as_deref().map_or("a message".to_owned(), quoted);
        let error = error.as_deref().unwrap_or_default().replace(char::is_control, " ");
        // Name the device in a new log span: the caller may be a frontend, outside the device's.
        error_span!(parent: None, "device", id = %device.escape_debug())
            .in_scope(|| info!("{command} {}: {error}{remark}", status.label()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Outcome, UncheckedCommand};
    use crate::sim::harness::logged;

    fn result(outcome: Outcome) -> CommandResult {
        CommandResult::new(
            UncheckedCommand { property: "a\nb".into(), ..Default::default() },
            outcome,
        )
    }

    #[test]
    fn a_flood_gives_five_lines_a_minute_and_the_next_line_counts_the_rest() {
        let (mut log, now) = (ResultLog::default(), Instant::now());
        let rejected = result(Outcome::Rejected("No.".into()));
        let lines = logged(|| {
            log.record(now, "hall", &result(Outcome::Ok));
            (0..1000).for_each(|_| log.record(now, "hall", &rejected));
            log.record(now + PERIOD, "hall", &result(Outcome::Failed("Refused.".into())));
        });
        assert_eq!(lines.len(), 6, "{lines:?}");
        assert!(lines[0].contains("device{id=hall}"));
        assert!(lines[0].ends_with(r#""a\nb" rejected: No."#));
        assert!(lines[4].ends_with("More are not logged this minute."));
        assert!(lines[5].ends_with("failed: Refused. 995 more before it were not logged."));
    }
}
