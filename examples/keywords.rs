//! Any IDs and keywords: load, search, and erase one owner.

use ace_store::{CreateOptions, LoadOptions, Store, WithdrawOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scratch = tempfile::tempdir()?;
    let store = Store::create(scratch.path().join("samples"), &CreateOptions::default())?;
    let pairs = [("p1", "plasma"), ("p1", "saliva"), ("p2", "plasma"), ("p3", "saliva")];
    store.load(pairs, &LoadOptions::default())?;
    println!("plasma: {:?}", store.search("plasma")?);

    let receipt = store.withdraw(["p1"], &WithdrawOptions::default())?;
    println!("erased {} entries", receipt.entries_removed);
    println!("plasma: {:?}", store.search("plasma")?);
    Ok(())
}
