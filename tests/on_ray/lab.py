"""Two hosts on this machine, each with its own network, name and /run, and with no route out. One
runs a real Slurm on them, or a real ssh server. Both need root.
"""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from simselect.cluster._platform import socket_folder

from ..helpers import until

ADDRESSES = {"first": "10.99.0.1", "second": "10.99.0.2"}
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin", "/sbin"])
SLURM = """\
ClusterName=test
SlurmctldHost=first
SlurmUser=root
StateSaveLocation=/run/state
SlurmdSpoolDir=/var/spool
SlurmctldLogFile={folder}/controller.log
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
MailProg=/bin/true
ReturnToService=2
NodeName=first,second CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
"""


def require(*programs):
    if sys.platform != "linux" or os.geteuid():
        pytest.skip("the tests under a real Slurm and sshd need root on Linux")
    if absent := [each for each in ("ip", *programs) if not shutil.which(each, path=PATH)]:
        pytest.skip(f"{absent[0]} is not installed; .ci/run installs it")
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("this machine does not allow network namespaces")


class Lab:
    def __init__(self, folder):
        self.folder, self.holders = folder, {}
        self.environment = os.environ | {"PATH": PATH, "SLURM_CONF": str(folder / "slurm.conf")}
        self.environment["HOME"] = str(folder)

    def command(self, host, *words):
        enter = ["nsenter", f"--target={self.holders[host].pid}", "--net", "--mount", "--uts"]
        return [*enter, f"--wdns={Path.cwd()}", *map(str, words)]

    def run(self, host, script):
        command = self.command(host, "bash", "-ec", script)
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        assert not done.returncode, done.stderr
        return done.stdout.strip()

    def start(self, host, *words, log):
        with Path(log).open("a") as file:
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            return subprocess.Popen(self.command(host, *words), env=self.environment, **streams)

    def processes(self, host):
        """Those in the host's own network, all of which this lab has started."""
        own, found = Path(f"/proc/{self.holders[host].pid}/ns/net").readlink(), []
        assert own != Path("/proc/self/ns/net").readlink()
        for process in psutil.process_iter():
            with suppress(OSError):
                if Path(f"/proc/{process.pid}/ns/net").readlink() == own:
                    found.append(process)
        return found

    def of_the_study(self, host):
        found = []
        for process in self.processes(host):
            with suppress(psutil.Error):
                line = " ".join(process.cmdline())
                if any(word in line for word in ("simselect", "ray", "launch.sh", "srun")):
                    found.append(process)
        return found

    def add(self, host):
        holder = subprocess.Popen(["unshare", "--net", "--mount", "--uts", "sleep", "infinity"])
        until(lambda: psutil.Process(holder.pid).name() == "sleep")
        self.holders[host] = holder
        private = ["/run", "/var/spool", socket_folder()]
        mounts = "; ".join(f"mount -t tmpfs -o mode=755 none {each}" for each in private)
        self.run(host, f"hostname {host}; {mounts}; mount --bind {self.folder}/hosts /etc/hosts")


@contextmanager
def two_hosts(folder):
    lab, names = Lab(folder), {"localhost": "127.0.0.1"} | ADDRESSES
    (folder / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in names.items()))
    try:
        for host in ADDRESSES:
            lab.add(host)
        lab.run("first", f"ip link add eth0 type veth peer eth0 netns {lab.holders['second'].pid}")
        for host, address in ADDRESSES.items():
            lab.run(
                host,
                f"ip address add {address}/24 dev eth0; ip link set eth0 up; ip link set lo up",
            )
        yield lab
    finally:
        for host, holder in lab.holders.items():
            for process in lab.processes(host):
                with suppress(psutil.Error):
                    process.kill()
            holder.wait()


def start_slurm(lab):
    folder = lab.folder
    (folder / "slurm.conf").write_text(SLURM.format(folder=folder))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # loaded, and never used
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(64))
    files = " ".join(f"--{kind}-file /run/munge/{kind}" for kind in ("log", "pid", "seed"))
    for host in ADDRESSES:
        lab.run(
            host,
            f"mkdir /run/munge /run/state; munged --force --key-file {folder}/munge.key {files}",
        )
    lab.run("first", "slurmctld")
    for host in ADDRESSES:
        lab.run(host, "slurmd")
    until(lambda: lab.run("first", "sinfo --noheader --states idle --format %D") == "2")


def start_sshd(lab):
    """On the second host. The first gets a key for it, and a name under which nothing answers."""
    folder = lab.folder
    lab.run(
        "first", f"for key in host user; do ssh-keygen -q -t ed25519 -N '' -f {folder}/$key; done"
    )
    options = [
        f"HostKey={folder}/host",
        f"AuthorizedKeysFile={folder}/user.pub",
        "StrictModes=no",
        "UsePAM=yes",
    ]
    lab.run("second", f"mkdir /run/sshd; /usr/sbin/sshd -f /dev/null -o {' -o '.join(options)}")
    (folder / "known").write_text(f"second {(folder / 'host.pub').read_text()}")
    (folder / "ssh_config").write_text(
        f"Host absent\nHostName {ADDRESSES['second']}\nPort 9\n"
        f"Host *\nIdentityFile {folder}/user\nUserKnownHostsFile {folder}/known\n"
    )
    lab.run("first", f"mount --bind {folder}/ssh_config /etc/ssh/ssh_config")
