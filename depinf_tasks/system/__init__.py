"""Everything outside this process. No statistics are here.

``isolation``, ``deadlines``, ``startup``, ``platforms``    child processes, and time limits
``storage``, ``sftp``, ``databases``                        files, servers and their errors
``logs``, ``tags``                                          what Prefect shows of a run
"""
