"""The processes, threads and cluster workers in which the daemon has its solving done."""
