//! A Beacon under load: 16 clients ask for single variants, while people come and go.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::ace::{Ace, Program, output};
use crate::{Result, shown, table};

const CLIENTS: u64 = 16;

/// So many of the cohort withdraw and come back in turn. Each withdrawal scrubs a full segment.
const MOVERS: usize = 4;

/// An `ace vet`, killed when dropped.
struct Vetter(Child);

impl Drop for Vetter {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// A sequence query, and what `bcftools` says of its carriers.
struct Question {
    parameters: String,
    /// How many of them are present at any moment, at the least.
    fewest: u64,
    /// Whether one of them comes and goes.
    has_mover: bool,
}

/// `ACE_BEACON_SECONDS` shortens the minute.
pub fn run(scratch: &Path) -> Result {
    let Some(data) = std::env::var_os("ACE_DATA") else {
        println!("\nThe Beacon's benchmark needs ACE_DATA.");
        return Ok(());
    };
    let seconds = std::env::var("ACE_BEACON_SECONDS").map_or(Ok(60), |text| text.parse())?;
    let cohort = Path::new(&data).join("1000g/phase3.chr1_slice.vcf.gz");
    let title =
        format!("Beacon sequence queries on the slice, from {CLIENTS} clients for {seconds} s");
    table(
        &title,
        &["", "answers, all right", "scrubs and loads, each", "median", "99%", "slowest"],
    );
    let own = measure(scratch, "this version", &Program::current(), &cohort, seconds)?;
    if let Some(released) = Program::released() {
        let other = measure(scratch, "the last release", &released, &cohort, seconds)?;
        println!(
            "\nThe 99th percentile is {:.2} times the release's. The goal is 1.5.",
            own / other
        );
    }
    Ok(())
}

/// Prints a row, and returns its 99th percentile.
fn measure(
    scratch: &Path,
    name: &str,
    program: &Program,
    cohort: &Path,
    seconds: u64,
) -> Result<f64> {
    let store = Ace::init_with(scratch, name, program, &[])?;
    store.load(cohort, &["--consent", "GRU"])?;
    let people = store.run("list", &[])?;
    let movers: Vec<_> = people.lines().step_by(600).take(MOVERS).collect();
    let questions = questions(cohort, &movers)?;

    let mut add = store.command("user add");
    let token = output(add.args("bench --level count --purpose GRU --rate 1000000".split(' ')))?;
    let (_vetter, url) = start_vetter(&store)?;

    let end = Instant::now() + Duration::from_secs(seconds);
    let (mut times, rounds) = std::thread::scope(|scope| -> Result<_> {
        let ask = |seed| ask_until(end, seed, &url, token.trim(), &questions);
        let clients: Vec<_> = (0..CLIENTS).map(|seed| scope.spawn(move || ask(seed))).collect();
        let mut rounds = 0;
        while Instant::now() < end {
            leave_and_return(&store, cohort, movers[rounds % MOVERS])?;
            rounds += 1;
        }
        let times = clients.into_iter().map(|client| client.join().expect("a client failed"));
        Ok((times.flatten().collect::<Vec<_>>(), rounds))
    })?;

    times.sort_by(f64::total_cmp);
    let shares = [0.5, 0.99, 1.0].map(|share| times[(share * (times.len() - 1) as f64) as usize]);
    println!("| {name} | {} | {rounds} | {} |", times.len(), shares.map(shown).join(" | "));
    Ok(shares[1])
}

fn questions(cohort: &Path, movers: &[&str]) -> Result<Vec<Question>> {
    let pipeline = r#"bcftools norm -m- -Ou "$0" |
        bcftools query -i 'GT="alt"' -f '%POS %REF %ALT[ %SAMPLE]\n'"#;
    let rows = output(Command::new("sh").args(["-c", pipeline]).arg(cohort))?;
    let mut questions = Vec::new();
    for row in rows.lines().filter(|row| !row.contains('<')) {
        let cells: Vec<_> = row.split(' ').collect();
        let [position, reference, alternate, carriers @ ..] = &cells[..] else { continue };
        let start = position.parse::<u64>()? - 1;
        let staying = carriers.iter().filter(|id| !movers.contains(id)).count();
        let moving = carriers.len() - staying;
        questions.push(Question {
            parameters: format!(
                "start={start}&referenceBases={reference}&alternateBases={alternate}"
            ),
            // At most one mover is away at a time.
            fewest: (staying + moving.saturating_sub(1)) as u64,
            has_mover: moving > 0,
        });
    }
    Ok(questions)
}

fn start_vetter(store: &Ace) -> Result<(Vetter, String)> {
    let mut command = store.command("vet");
    command.args(["--listen", "127.0.0.1:0"]);
    let mut vetter = Vetter(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?);
    let mut line = String::new();
    BufReader::new(vetter.0.stdout.as_mut().ok_or("no pipe")?).read_line(&mut line)?;
    let url = line.trim().strip_prefix("listening on ").ok_or("the vetter did not start")?;
    Ok((vetter, url.to_owned()))
}

fn leave_and_return(store: &Ace, cohort: &Path, id: &str) -> Result {
    let list = store.folder.with_extension("samples");
    std::fs::write(&list, id)?;
    store.run("withdraw", &[id])?;
    let only = ["--samples", &list.to_string_lossy(), "--reconsent", "--consent", "GRU"];
    store.load(cohort, &only).map(drop)
}

/// The seconds that each answer took. A wrong or failed one is a panic.
fn ask_until(end: Instant, seed: u64, url: &str, token: &str, questions: &[Question]) -> Vec<f64> {
    let agent = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let mut rng = StdRng::seed_from_u64(seed);
    let mut times = Vec::new();
    while Instant::now() < end {
        let Question { parameters, fewest, has_mover } =
            &questions[rng.random_range(0..questions.len())];
        let start = Instant::now();
        let request = agent.get(format!(
            "{url}/api/g_variants?assemblyId=GRCh37&referenceName=1&{parameters}\
             &requestedGranularity=count"
        ));
        let mut response =
            request.header("authorization", format!("Bearer {token}")).call().unwrap();
        let reply: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap();
        times.push(start.elapsed().as_secs_f64());
        let carriers = reply["info"]["carriers"].as_u64().unwrap();
        let is_right = (*fewest..=fewest + u64::from(*has_mover)).contains(&carriers)
            && reply["responseSummary"]["exists"] == (carriers > 0);
        assert!(is_right, "a wrong answer to {parameters}: {reply}");
    }
    times
}
