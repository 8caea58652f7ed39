//! A notice: a withdrawal or a change of consent that the roster does not hold yet.
//!
//! Each is one sealed file. As the roster does, it carries a MAC that only the trustee can make.

use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;

use super::Time;
use super::sealing::{self, RowKeys};
use crate::crypto::prf::KeyedHash;

#[derive(Serialize, Deserialize)]
pub(crate) struct Notice {
    pub(crate) time: Time,
    /// Who gave it, as the audit log names them.
    pub(crate) actor: String,
    pub(crate) request: Request,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// The flags are those of the withdrawal's options.
    Withdrawal {
        ids: Vec<String>,
        bar_unknown: bool,
        forget: bool,
        exact: bool,
    },
    Consent {
        id: String,
        codes: Vec<String>,
    },
}

impl Notice {
    /// The contents of the file `name`.
    pub(crate) fn seal(&self, name: &str, keys: &RowKeys, mac: &KeyedHash) -> Vec<u8> {
        let mac = mac.eval(&sealing::encode(&(name, self)));
        keys.sealer().seal(&context(name), &(mac, self))
    }

    /// `mac` is `None` for a vetter. The result is `None` if the file is altered or forged.
    pub(crate) fn open(
        sealed: &[u8],
        name: &str,
        keys: &RowKeys,
        mac: Option<&KeyedHash>,
    ) -> Option<Self> {
        let (stored, notice): ([u8; 32], Self) = keys.sealer().open(&context(name), sealed).ok()?;
        let body = sealing::encode(&(name, &notice));
        mac.is_none_or(|mac| mac.eval(&body).ct_eq(&stored).into()).then_some(notice)
    }
}

fn context(name: &str) -> Vec<u8> {
    [b"notice", name.as_bytes()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trustee_takes_no_notice_that_a_vetter_has_sealed_or_moved() {
        let keys = RowKeys::new(&[1; 16], &[2; 32]);
        let trustee = KeyedHash::new(&[3; 32]);
        let request = Request::Consent { id: "ada".into(), codes: Vec::new() };
        let notice = Notice { time: Time::now(), actor: "someone".into(), request };
        let genuine = notice.seal("one", &keys, &trustee);
        assert!(Notice::open(&genuine, "one", &keys, Some(&trustee)).is_some());
        assert!(Notice::open(&genuine, "one", &keys, None).is_some());
        assert!(Notice::open(&genuine, "two", &keys, None).is_none());
        let forged = notice.seal("one", &keys, &KeyedHash::new(&[4; 32]));
        assert!(Notice::open(&forged, "one", &keys, Some(&trustee)).is_none());
    }
}
