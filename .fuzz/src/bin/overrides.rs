//! `--set` and `--vary`, and through them the scenario's own syntax.
#![no_main]

use fluidsim::{models, study::Axis};
use fluidsim_fuzz::{check, check_error};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Some((key, value)) = text.split_once('=') else { return };

    // The other targets read files, and only their own.
    if ["trace", "path"].iter().any(|field| text.contains(field)) {
        return;
    }

    let mut file = models::find("red_bottleneck").expect("it is bundled").file();
    match file.set(key, value) {
        Ok(()) => check(&file),
        Err(error) => check_error(&error),
    }

    Axis::parse(key, value).err().iter().for_each(check_error);
});
