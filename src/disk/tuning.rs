//! RocksDB's options, and the reason for each.

use rocksdb::{BlockBasedOptions, Cache, DBCompressionType, InfoLogger, LogLevel, Options};

/// The size at which a table file is cut.
pub(super) const FILE_BYTES: u64 = 64 << 20;

const CACHE_BYTES: usize = 16 << 20;

/// For writing table files, each of which would otherwise name this machine.
pub(super) fn to_write() -> Options {
    // It comes first, since the result would not keep a logger alive.
    tuned(
        Options::default().get_options_from_string("db_host_id=").expect("RocksDB has this option"),
    )
}

pub(super) fn to_read() -> Options {
    tuned(Options::default())
}

fn tuned(mut options: Options) -> Options {
    let mut table = BlockBasedOptions::default();
    table.set_block_cache(&Cache::new_lru_cache(CACHE_BYTES));
    // Opening a file reads all its index, and a short search opens many. This shrinks it.
    table.set_index_block_restart_interval(16);
    // Part of the store's format, so it must not follow RocksDB's default.
    table.set_format_version(7);

    options.set_block_based_table_factory(&table);
    // All that is stored is random or sealed.
    options.set_compression_type(DBCompressionType::None);
    options.set_target_file_size_base(FILE_BYTES);
    // There is no WAL to keep erased keys: each write is flushed, all its tables together.
    options.set_atomic_flush(true);
    // Files may change only while readers are locked out, so compactions start on request alone.
    options.set_disable_auto_compactions(true);
    options.set_ttl(0);
    options.set_max_subcompactions(
        std::thread::available_parallelism().map_or(1, |n| n.get().min(8) as u32),
    );
    // A LOG file would keep keys.
    options.set_info_logger(InfoLogger::new_callback_logger(LogLevel::Header, |_, _| {}));
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    options.set_table_cache_num_shard_bits(0);
    options.set_max_file_opening_threads(1);
    options.set_skip_stats_update_on_db_open(true);
    options.set_manifest_preallocation_size(0);
    options
}
