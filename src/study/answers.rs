//! Which engines answered for the seeds of one scenario. `Auto` chooses for each seed by itself.

use crate::text::counted;

/// A note on the `engines` that answered for each seed, unless they are all the same.
pub(super) fn note_on_mix<'a>(engines: impl Iterator<Item = &'a str> + Clone) -> Option<String> {
    let count = |name| engines.clone().filter(|engine| *engine == name).count();
    let (fluid, packet) = (count("fluid"), count("packet"));

    (fluid > 0 && packet > 0).then(|| {
        format!(
            "the fluid engine answered for {}, and the packet engine for {packet}",
            counted(fluid, "seed")
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_mix_of_engines_gets_a_note() {
        assert_eq!(note_on_mix(["packet", "packet"].into_iter()), None);
        assert_eq!(
            note_on_mix(["packet", "fluid", "packet"].into_iter()).unwrap(),
            "the fluid engine answered for 1 seed, and the packet engine for 2"
        );
    }
}
