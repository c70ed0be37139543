//! Smooths every cell array of a VTK file: `cargo run -- step.vtk smooth.vtu '{"degree": 2}'`.

use sisg::Options;
use sisg::vtk::vtkio::Vtk;
use sisg::vtk::{Selection, smooth};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let (Some(input), Some(output)) = (arguments.next(), arguments.next()) else {
        return Err("usage: sisg-example INPUT OUTPUT [OPTIONS]".into());
    };
    let options = Options::from_json(arguments.next().as_deref().unwrap_or("{}"))?;

    let (smoothed, report) = smooth(&Vtk::import(input)?, &Selection::default(), &options)?;
    smoothed.export(output)?;

    for warning in &report.mesh.warnings {
        eprintln!("warning: {warning}");
    }
    for (name, field) in &report.arrays {
        println!("{name}: {:?}", field.integral_after);
    }
    Ok(())
}
