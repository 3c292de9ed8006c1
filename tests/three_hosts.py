#!/usr/bin/python3
"""Solves every kind of problem across three unlike hosts, over TCP, and compares with one rank.
Then a host is lost during a solve, and a disk fills up.
Usage, as root: tests/three_hosts.py [KIND | lost-host | full-disk]...

The hosts are network namespaces with their own names, joined by a bridge. All of that lies in
namespaces of this script, which reach no other network and end with it. The hosts differ in their
BLAS kernels, in the instructions that FFTW and the maths library use, and in their FFTW wisdom."""
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from conftest import PROGRAM, ROOT
from support.kinds import KINDS, make_problem
from support.runs import attributes, await_condition, difference

HOSTS = {"north": "OPENBLAS_CORETYPE=Haswell",
         "east": "OPENBLAS_CORETYPE=Nehalem LD_PRELOAD=$folder/no_avx.so",
         "west": "OPENBLAS_CORETYPE=Prescott GLIBC_TUNABLES=glibc.cpu.hwcaps=-FMA,-AVX2,-AVX"}
NETWORK = "10.99.0"
HANG_SECONDS = 90
ROUNDING = 1e-4  # the transform along a trajectory is in single precision


def shell(script):
    subprocess.run(["bash", "-euc", script], check=True)


def make_hosts(folder):
    """Also writes `enter`, which mpirun uses in place of ssh."""
    shell(f"""mount -t tmpfs none /run; hostname login; ip link set lo up
              ip link add switch type bridge; ip address add {NETWORK}.254/24 dev switch
              ip link set switch up
              echo 'int fftw_have_simd_avx(void) {{ return 0; }}' |
                  cc -shared -fPIC -xc - -o no_avx.so""")
    names = ["127.0.0.1 localhost", f"{NETWORK}.254 login"]
    for number, host in enumerate(HOSTS, 1):
        shell(f"""ip netns add {host}; ip link add to-{host} type veth peer name eth0 netns {host}
                  ip link set to-{host} master switch up; ip -n {host} link set lo up
                  ip -n {host} address add {NETWORK}.{number}/24 dev eth0
                  ip -n {host} link set eth0 up""")
        names.append(f"{NETWORK}.{number} {host}")
    Path("hosts").write_text("\n".join(names) + "\n")
    cases = "\n".join(f"{host}) export {settings};;" for host, settings in HOSTS.items())
    Path("enter").write_text(f"""#!/bin/sh
folder={folder} host=$1; shift
case $host in {cases} esac
export XDG_CACHE_HOME=$folder/cache-$host TMPDIR=$folder
exec ip netns exec "$host" unshare --uts sh -c "hostname $host; $*"
""")
    shell("chmod +x enter; mount --bind hosts /etc/hosts")


def on_hosts(hosts, *arguments):
    settings = {"plm_rsh_agent": Path("enter").resolve(), "plm_rsh_no_tree_spawn": 1, "pml": "ob1",
                "btl": "self,tcp", "btl_tcp_if_include": f"{NETWORK}.0/24", "routed": "direct",
                "oob_tcp_if_include": f"{NETWORK}.0/24", "rtc": "^hwloc"}
    words = [word for key, value in settings.items() for word in ("--mca", key, value)]
    return [*map(str, ["mpirun", *words, "--timeout", HANG_SECONDS, "--host", hosts, PROGRAM,
                       *arguments, "--quiet"])]


def run(command, status=0):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == status, f"status {done.returncode}: {done.stderr}"
    return done.stderr


def compare(name):
    apart, alone = attributes("out.h5"), attributes("alone.h5")
    off = difference("out.h5", "alone.h5"), abs(apart["alpha"] / alone["alpha"] - 1)
    print(f"{name:22} {apart['iterations']:5} iterations against {alone['iterations']:5}; "
          f"the image is off by {off[0]:.0e}, and alpha by {off[1]:.0e}", flush=True)
    return apart["iterations"] == alone["iterations"] and max(off) < ROUNDING


def solves_alike(folder, kind):
    solve = [*make_problem(folder, kind), "--force", "--tol", 1e-3]
    run([PROGRAM, *solve, "-o", "alone.h5"])
    run(on_hosts("north:1,east:2,west:1", *solve, "-o", "out.h5"))
    return compare(kind)


def processes_on(host):
    listed = subprocess.run(["ip", "netns", "pids", host], capture_output=True, text=True).stdout
    return list(map(int, listed.split()))


def outlives_a_host(folder):
    """The lost host is that of rank 0, so its lock has to be found dead from another."""
    solve = [*make_problem(folder, "mri-coils"), "--tol", 0, "--method", "pdps", "--continue"]
    endless = [*solve, "--max-iter", 10**9, "--checkpoint-every", 0.2, "-o", "out.h5"]
    for name in "out.h5", "alone.h5":
        Path(name).unlink(missing_ok=True)
    with subprocess.Popen(on_hosts("north:1,east:2,west:1", *endless),
                          stderr=subprocess.DEVNULL) as job:
        await_condition(Path("out.h5").exists, job)
        assert "host north" in run(on_hosts("west:1", *endless), status=2)
        for process in processes_on("north"):
            os.kill(process, signal.SIGKILL)
        assert job.wait(120) != 0
    while any(map(processes_on, HOSTS)):
        time.sleep(0.1)
    limit = ["--max-iter", attributes("out.h5")["iterations"] + 20]
    run(on_hosts("east:1,west:2", *solve, *limit, "-o", "out.h5"))
    run([PROGRAM, *solve, *limit, "-o", "alone.h5"])
    return compare("after a lost host")


def outlasts_a_full_disk():
    """Another file takes all the room of a small disk for a while."""
    shell("mkdir disk; mount -t tmpfs -o size=4m none disk")
    np.save("large.npy", np.random.default_rng(0).normal(size=(400, 400)))
    np.save("small.npy", np.random.default_rng(0).normal(size=(100, 100)))
    solve = ["--alpha", 1, "--tol", 0, "--max-iter", 10**9, "-o", "disk/out.h5"]
    assert "no room" in run(on_hosts("east:1,west:1", "denoise", "large.npy", *solve), status=2)
    with subprocess.Popen(on_hosts("east:1,west:1", "denoise", "small.npy", *solve,
                                   "--checkpoint-every", 0.2),
                          stderr=subprocess.PIPE, text=True) as job:
        await_condition(Path("disk/out.h5").exists, job)
        fill = "while :; do cat /dev/zero; sleep 0.05; done >disk/other"
        with subprocess.Popen(["bash", "-c", fill], stderr=subprocess.DEVNULL) as filler:
            assert "No space left" in job.stderr.readline()
            filler.kill()
        saved = attributes("disk/out.h5")["iterations"]
        os.truncate("disk/other", 0)
        assert "written again" in job.stderr.readline()
        job.send_signal(signal.SIGUSR1)
        assert job.wait(120) == 3
    iterations = attributes("disk/out.h5")["iterations"]
    print(f"after a full disk      {iterations:5} iterations, of which {saved} came before")
    shell("umount disk")
    return iterations > saved


def main(kinds):
    with tempfile.TemporaryDirectory() as name:
        os.chdir(name)
        make_hosts(name)
        events = {"lost-host": lambda: outlives_a_host(Path(name)),
                  "full-disk": outlasts_a_full_disk}
        passed = [events[kind]() if kind in events else solves_alike(Path(name), kind)
                  for kind in kinds or [*KINDS, *events]]
        shell("umount /etc/hosts")
    print(f"{sum(passed)} passed, {len(passed) - sum(passed)} failed")
    return not all(passed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--inside"]:
        sys.exit(main(sys.argv[2:]))
    subprocess.run([ROOT / "jobs" / "install_packages.sh", "test", "hosts"], check=True)
    os.execvp("unshare", ["unshare", "--net", "--uts", "--mount", "--pid", "--fork", "--kill-child",
                          "--mount-proc", sys.executable, __file__, "--inside", *sys.argv[1:]])
