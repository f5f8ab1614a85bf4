//! A quantity that is read prints as text that reads back the same.
#![no_main]

use std::fmt::{Debug, Display};
use std::str::FromStr;

use fluidsim::units::{Amount, Buffer, Frequency, Rate, Time};

fn read_back<T: FromStr + Display + Debug + PartialEq>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert_eq!(value.to_string().parse().ok(), Some(value));
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    read_back::<Time>(text);
    read_back::<Rate>(text);
    read_back::<Amount>(text);
    read_back::<Buffer>(text);
    read_back::<Frequency>(text);
});
