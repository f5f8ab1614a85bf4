//! Regenerates the README's pictures in `plots/`.

use std::{fs, path::Path};

use fluidsim::{Network, models, output};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let outcome = Network::from_file(&models::find("red_bottleneck")?.file())?.run()?;
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("plots");
    fs::create_dir_all(&folder)?;

    for picture in output::plots(&outcome) {
        if matches!(picture.name(), "cwnd" | "queue") {
            let file = picture.svg();
            fs::write(folder.join(&file.name), file.contents)?;
            println!("wrote plots/{}", file.name);
        }
    }

    Ok(())
}
