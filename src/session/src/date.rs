//! The date where the player is.

use jiff::civil::Date;

#[cfg(not(target_family = "wasm"))]
pub fn get_local_date() -> Date {
    jiff::ZonedDateTime::now().date()
}

#[cfg(target_family = "wasm")]
pub fn get_local_date() -> Date {
    let now = js_sys::Date::new_0();
    Date::new(
        now.get_full_year() as i16,
        now.get_month() as i8 + 1,
        now.get_date() as i8,
    )
    .unwrap_or(Date::ZERO)
}
