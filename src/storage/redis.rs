//! FSet and ISet in Redis or a Redis Cluster.
