//! A withdrawal beside a paused export, a stalled load and a greedy analyst.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::ace::{Ace, PROGRAM, output};
use crate::{Result, data, median, middle, shown, table, time};

const PEOPLE: usize = 1024;
const SITES: usize = 4000;
const HITS: usize = 200;
const QUERY: &str = "rs1=TT";

/// Enough for a process to get to where it is in the way.
const HEAD_START: Duration = Duration::from_millis(300);

/// A command with a pipe for its input and its output, killed when dropped.
struct Running(Child);

impl Running {
    fn start(store: &Ace, verb: &str, arguments: &[&str]) -> Result<Self> {
        let mut command = store.command(verb);
        command.args(arguments);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        Ok(Self(command.spawn()?))
    }

    fn output(&mut self) -> Result<impl BufRead> {
        Ok(BufReader::new(self.0.stdout.as_mut().ok_or("no pipe")?))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub fn run(scratch: &Path) -> Result {
    let store = Ace::init(scratch, "obstacles")?;
    store.load(&data::cohort(scratch, PEOPLE, SITES, &[HITS])?, &["--consent", "GRU"])?;
    let mut add = Command::new(PROGRAM);
    add.env_remove("ACE_KEY_FILE").args(["user", "add"]).arg(&store.folder);
    let token = output(add.args("greedy --level count --purpose GRU".split(' ')))?;
    let mut vetter = Running::start(&store, "vet", &["--listen", "127.0.0.1:0"])?;
    let line = vetter.output()?.lines().next().ok_or("the vetter did not start")??;
    let address = line.strip_prefix("listening on http://").ok_or("the vetter has no address")?;

    let idle = median(21, || store.run("search", &[QUERY]))?;
    let title = format!(
        "A withdrawal among {PEOPLE} people × {SITES} sites, where an idle `ace search` takes {}",
        shown(idle)
    );
    let columns =
        ["beside", "hidden after", "median search", "of idle", "slowest search", "erased after"];
    table(&title, &columns);
    withdraw_beside(&store, "nothing", idle)?;

    let mut export = Running::start(&store, "export", &[])?;
    export.output()?.read_exact(&mut [0])?;
    withdraw_beside(&store, "a paused export", idle)?;

    let _load = Running::start(&store, "load", &["-"])?;
    std::thread::sleep(HEAD_START);
    withdraw_beside(&store, "a stalled load", idle)?;

    drop(ask_greedily(address, token.trim())?);
    withdraw_beside(&store, "an analyst who asks too much and hangs up", idle)?;

    let _connection = ask_greedily(address, token.trim())?;
    withdraw_beside(&store, "an analyst who asks too much and waits", idle)
}

/// Sends 20 terms that each cover the whole chromosome.
fn ask_greedily(address: &str, token: &str) -> Result<TcpStream> {
    let terms: Vec<_> = (1..=20).map(|start| format!("1:{start}-249000000 has alt")).collect();
    let body = serde_json::json!({ "query": terms.join(" AND ") }).to_string();
    let mut connection = TcpStream::connect(address)?;
    write!(
        connection,
        "POST /v1/search HTTP/1.1\r\nHost: {address}\r\nAuthorization: Bearer {token}\r\n\
         Content-Length: {}\r\n\r\n{body}",
        body.len()
    )?;
    std::thread::sleep(HEAD_START);
    Ok(connection)
}

/// Withdraws one of the query's matches, and searches until that has ended.
fn withdraw_beside(store: &Ace, obstacle: &str, idle: f64) -> Result {
    let before = store.run("search", &[QUERY])?;
    let (leaver, after) = before.split_once('\n').ok_or("nobody matches")?;
    let start = Instant::now();
    let mut withdrawal = Running::start(store, "withdraw", &[leaver])?;
    let mut hidden = None;
    let mut searches = Vec::new();
    while withdrawal.0.try_wait()?.is_none() {
        let mut found = String::new();
        searches.push(time(|| store.run("search", &[QUERY]).map(|answer| found = answer))?);
        if found == after {
            hidden.get_or_insert(start.elapsed().as_secs_f64());
        } else if found != before || hidden.is_some() {
            return Err(format!("a wrong answer beside {obstacle}").into());
        }
    }
    let erased = shown(start.elapsed().as_secs_f64());
    if !withdrawal.0.wait()?.success() {
        return Err(format!("the withdrawal beside {obstacle} has failed").into());
    }
    let hidden = shown(hidden.ok_or("no search saw the person hidden")?);
    let slowest = shown(searches.iter().copied().fold(0.0, f64::max));
    let usual = middle(searches);
    let ratio = usual / idle;
    println!("| {obstacle} | {hidden} | {} | {ratio:.1}× | {slowest} | {erased} |", shown(usual));
    Ok(())
}
