fn main() {
    let a: Vec<String> = std::env::args().collect();
    let mut o = plantc::SolveOptions::default();
    o.seed = a.get(2).map_or(0, |s| s.parse().unwrap());
    o.time_limit = std::env::var("TL").map_or(60.0, |s| s.parse().unwrap());
    if std::env::var("PAPER").is_ok() { o.recipe = plantc::Recipe::Paper; }
    match plantc::solve(&plantc::Model::load(&a[1]).unwrap(), &o) {
        Ok(s) => println!("{} conv {} res {:?} err {:?} P {} it {} {:.3}s {:?} {:?}", a[1], s.converged, s.residual, s.error, s.unknowns, s.iterations, s.seconds, s.cause, s.warnings),
        Err(e) => println!("{}", e.render(false)),
    }
}
