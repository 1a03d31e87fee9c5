"""A real MariaDB server on 127.0.0.1, which asks for a password."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pymysql

from tests.support.postgres import PASSWORD
from tests.support.processes import eventually

_SMALL = ["--innodb-log-file-size=8M", "--innodb-flush-log-at-trx-commit=0"]


def program():
    """Debian keeps it off the path of ordinary users."""
    return shutil.which("mariadbd", path=f"{os.environ['PATH']}:/usr/sbin")


@contextmanager
def mariadb():
    """Yield its URL, without a database's name. Its defaults are those of an old installation."""
    with tempfile.TemporaryDirectory(prefix="mariadb-") as name, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        (users := Path(name, "users.sql")).write_text(
            f"create user team@'127.0.0.1' identified by '{PASSWORD}';\n"
            "grant all on *.* to team@'127.0.0.1' with grant option;\n"
        )
        options = ["--no-defaults", f"--datadir={name}/data", *_SMALL]
        options += ["--user=root"] if os.geteuid() == 0 else []
        quietly = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(["mariadb-install-db", *options, "--skip-test-db"], check=True, **quietly)
        options += ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={name}/socket"]
        options += ["--skip-name-resolve", f"--init-file={users}"]
        options += ["--default-storage-engine=MyISAM", "--character-set-server=latin1"]

        def answers():
            with suppress(pymysql.OperationalError):
                pymysql.connect(host="127.0.0.1", port=port, user="team", password=PASSWORD).close()
                return True
            return False

        with subprocess.Popen([program(), *options], **quietly) as server:
            try:
                eventually(answers)
                yield f"mysql://team:{PASSWORD}@127.0.0.1:{port}"
            finally:
                server.kill()
