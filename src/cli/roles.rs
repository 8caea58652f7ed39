//! `ace serve`, `ace index`, `ace vet` and `ace user`.

mod indexes;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use clap::{Args, Subcommand};
use serde_json::{Value, json};

use super::arguments::Context;
use super::output::{NO_LINES, Outcome, note, timestamp};
use crate::Purpose;
use crate::net::{self, BeaconIdentity, Level, Service, ServiceOptions, Storage, TlsFiles, User};

const ADD_EXAMPLE: &str = "Example:\n  ace user add cohort ada --level count --purpose HMB";

#[derive(Subcommand)]
pub enum Command {
    /// Run the data server, which holds indexes and no key
    #[command(after_help = "Example:
  ace serve data --listen 127.0.0.1:7400 --token-file server.token
  ace serve --redis redis://127.0.0.1:6379 --listen 127.0.0.1:7400 --token-file server.token
  ace init cohort --server http://127.0.0.1:7400 --token-file server.token")]
    Serve {
        /// The server's folder; made if missing
        #[arg(required_unless_present = "redis", conflicts_with = "redis")]
        dir: Option<PathBuf>,
        /// Keep the indexes in this Redis, or in the Redis Cluster of these nodes
        #[arg(long, value_name = "URL[,URL…]", value_delimiter = ',')]
        redis: Vec<String>,
        #[command(flatten)]
        redis_tls: RedisTls,
        /// The token that clients must have; made if missing
        #[arg(long, value_name = "FILE")]
        token_file: PathBuf,
        #[command(flatten)]
        listening: Listening,
    },
    /// List and remove the indexes on a data server
    #[command(subcommand, after_help = indexes::EXAMPLE)]
    Index(indexes::Command),
    /// Run the vetter's service, which answers analysts, also as a GA4GH Beacon under /api
    #[command(after_help = r#"Example:
  ace vet cohort --key vetter.key --listen 127.0.0.1:7500
  curl -H "Authorization: Bearer $TOKEN" -d '{"query": "rs429358 has C"}' http://127.0.0.1:7500/v1/search"#)]
    Vet {
        /// The store's folder
        store: PathBuf,
        #[command(flatten)]
        listening: Listening,
        /// Stop a query after so many seconds, and answer 503 [default: 20]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        query_seconds: Option<u32>,
        /// Answer a request without a token as this user, whose level is boolean or count
        #[arg(long, value_name = "USER")]
        anonymous: Option<String>,
        /// Let the web pages of this origin read answers, or those of any with *; may be repeated
        #[arg(long, value_name = "ORIGIN", value_delimiter = ',')]
        allow_origin: Vec<String>,
        #[command(flatten)]
        beacon: Beacon,
    },
    /// Add, list and remove the analysts who may ask the vetter's service
    #[command(subcommand, after_help = ADD_EXAMPLE)]
    User(Users),
}

#[derive(Args)]
pub struct RedisTls {
    /// The authorities to trust for rediss://, in PEM [default: the system's]
    #[arg(long, value_name = "FILE", conflicts_with = "dir")]
    redis_ca_file: Option<PathBuf>,
    /// The certificate to show a Redis that asks for one, in PEM
    #[arg(long, value_name = "FILE", conflicts_with = "dir", requires = "redis_key")]
    redis_cert: Option<PathBuf>,
    /// That certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "redis_cert")]
    redis_key: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Beacon")]
pub struct Beacon {
    /// Its name among the beacons of a network, such as org.example.beacon
    #[arg(long, value_name = "ID")]
    beacon_id: Option<String>,
    /// Its name for people
    #[arg(long, value_name = "NAME")]
    beacon_name: Option<String>,
    /// Where clients reach /api [default: the host that each request names]
    #[arg(long, value_name = "URL")]
    beacon_url: Option<String>,
    /// The organisation that runs it
    #[arg(long, value_name = "NAME", alias = "organization")]
    organisation: Option<String>,
    /// That organisation's web page
    #[arg(long, value_name = "URL", alias = "organization-url")]
    organisation_url: Option<String>,
}

impl Beacon {
    fn identity(self) -> BeaconIdentity {
        let mut identity = BeaconIdentity::default();
        identity.id = self.beacon_id.unwrap_or(identity.id);
        identity.name = self.beacon_name.unwrap_or(identity.name);
        identity.url = self.beacon_url;
        identity.organisation = self.organisation.unwrap_or(identity.organisation);
        identity.organisation_url = self.organisation_url;
        identity
    }
}

#[derive(Args)]
pub struct Listening {
    /// HOST:PORT; port 0 picks a free one
    #[arg(long, value_name = "ADDR")]
    listen: String,
    /// Serve https with this certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Allow plain http beyond loopback, where others can read tokens and change answers
    #[arg(long)]
    insecure: bool,
}

#[derive(Subcommand)]
pub enum Users {
    /// Add a user, and print their token; it cannot be shown again
    #[command(after_help = ADD_EXAMPLE)]
    Add {
        /// The store's folder
        store: PathBuf,
        /// Their name in the audit log
        name: String,
        /// Whether they get yes or no, a count, or IDs
        #[arg(long, value_name = "boolean|count|record")]
        level: Level,
        /// GRU, HMB, POA or DS:disease; add +commercial for commercial use
        #[arg(long)]
        purpose: Purpose,
        /// The most requests in any minute [default: 60]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        rate: Option<u32>,
        /// A result of fewer people reads as no match
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        min_count: Option<u32>,
        /// The most queries in a day, from midnight in UTC [default: no limit]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        daily_budget: Option<u32>,
    },
    /// List the users: name, level, purpose, rate, and any further limits
    #[command(after_help = "Example:\n  ace user list cohort")]
    List {
        /// The store's folder
        store: PathBuf,
    },
    /// Remove a user; their token is refused from the next request on
    #[command(after_help = "Example:\n  ace user remove cohort ada")]
    Remove {
        /// The store's folder
        store: PathBuf,
        /// The user
        name: String,
    },
}

impl Command {
    pub fn run(self, context: &Context) -> Outcome {
        match self {
            Self::Serve { dir, redis, redis_tls, token_file, listening } => {
                let storage = dir.map_or(Storage::Redis(redis), Storage::Folder);
                let mut options = listening.options(context);
                let identity = redis_tls.redis_cert.zip(redis_tls.redis_key);
                options.redis_tls = identity.map(|(cert, key)| TlsFiles::new(cert, key));
                options.redis_ca_file = redis_tls.redis_ca_file;
                attend(context, net::serve(&storage, token_file, &options)?)
            }
            Self::Index(command) => command.run(context),
            Self::Vet { store, listening, query_seconds, anonymous, allow_origin, beacon } => {
                let mut options = listening.options(context);
                options.beacon = beacon.identity();
                options.anonymous = anonymous;
                options.allowed_origins = allow_origin;
                if let Some(seconds) = query_seconds {
                    options.query_time = Duration::from_secs(seconds.into());
                }
                attend(context, net::vet(context.open(&store)?, &options)?)
            }
            Self::User(users) => users.run(context),
        }
    }
}

impl Listening {
    fn options(self, context: &Context) -> ServiceOptions {
        let mut options = ServiceOptions::default();
        options.listen = self.listen;
        options.tls = self.tls_cert.zip(self.tls_key).map(|(cert, key)| TlsFiles::new(cert, key));
        options.insecure = self.insecure;
        options.stop_on_signal = true;
        options.threads = context.options.threads;
        options.log = Some(Arc::new(|line| {
            note(format_args!("{} {line}", timestamp(SystemTime::now())));
        }));
        options
    }
}

fn attend(context: &Context, service: Service) -> Outcome {
    let url = service.url();
    context.result(|| json!({ "url": url }), [format!("listening on {url}")])?;
    Ok(service.wait()?)
}

impl Users {
    fn run(self, context: &Context) -> Outcome {
        match self {
            Self::Add { store, name, level, purpose, rate, min_count, daily_budget } => {
                let mut user = User::new(name, level, purpose);
                user.rate = rate.unwrap_or(user.rate);
                user.min_count = min_count;
                user.daily_budget = daily_budget;
                let token = context.open(&store)?.add_user(&user)?;
                note(format_args!("added {}; their token cannot be shown again", user.name));
                let json = || {
                    let mut json = described(&user);
                    json["token"] = token.as_str().into();
                    json
                };
                context.result(json, [token.as_str()])
            }
            Self::List { store } => {
                let users = context.open(&store)?.users()?;
                let lines = users.iter().map(line);
                let json = || json!({ "users": users.iter().map(described).collect::<Value>() });
                context.result(json, lines)
            }
            Self::Remove { store, name } => {
                context.open(&store)?.remove_user(&name)?;
                note(format_args!("removed {name}"));
                context.result(|| json!({ "removed": name }), NO_LINES)
            }
        }
    }
}

fn line(user: &User) -> String {
    let User { name, level, purpose, rate, .. } = user;
    let mut line = format!("{name}\t{level}\t{purpose}\t{rate}");
    line.extend(user.min_count.map(|least| format!("\tmin-count={least}")));
    line.extend(user.daily_budget.map(|budget| format!("\tdaily-budget={budget}")));
    line
}

fn described(user: &User) -> Value {
    json!({
        "name": user.name,
        "level": user.level.to_string(),
        "purpose": user.purpose.to_string(),
        "rate": user.rate,
        "min_count": user.min_count,
        "daily_budget": user.daily_budget,
    })
}
