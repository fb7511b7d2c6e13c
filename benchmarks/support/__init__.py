"""Problems, peers and searches that the benchmarks, the scripts and the tests share."""
