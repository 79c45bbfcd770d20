//! These tests run the readings alone, with a real driver's property table.

use super::*;
use crate::model::common::INPUT;
use crate::sim::harness::driver;

#[test]
fn only_a_new_value_counts_as_a_change_and_an_unlisted_value_is_added_to_the_schema() {
    let (driver, policy) =
        (driver("sim2"), Policy::for_protocol(crate::drivers::find("sim2").unwrap(), true));
    let queries = Queries::new(driver.queries());
    let mut readings = Readings::new(driver.table(), &policy, &queries);
    readings.take_changed();
    let changes = ["VGA", "VGA", "Code 7E"].map(|input| {
        readings.learn(Update::value(INPUT.key, Value::text(input)));
        readings.take_changed()
    });
    assert_eq!(changes, [true, false, true]);
    readings.update_schema(Instant::now(), &queries, true, true);
    assert_eq!(readings.schema().get(INPUT.key).unwrap().labels().last(), Some(&"Code 7E"));
}
