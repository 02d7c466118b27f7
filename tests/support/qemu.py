"""Run a command under the distribution's kernel in QEMU, on a throw-away view of our files."""

import json
import lzma
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

from support import jobs
from support.packages import cache, unpack

MODULES = (
    "virtio_pci 9pnet_virtio 9p overlay veth tun sch_netem sch_tbf sch_ingress cls_u32 act_mirred "
    "ip_gre crc32c_generic nf_tables dummy mpls_router mpls_iptunnel mpls_gso"
)
# End.X has had compressed SIDs since 6.6, so a system's own first kernel may be too old.
KERNELS = (
    "linux-image-6.12-amd64",
    "linux-image-amd64",
    "linux-image-generic-hwe-22.04",
    "linux-image-generic",
)

# The host's files are read-only; what the guest changes goes to an overlay in its memory.
INIT = """#!/busybox sh
/busybox mkdir -p /bin /host /scratch /new && /busybox --install -s /bin
for module in /modules/*; do insmod $module; done
nine="-t 9p -o trans=virtio,version=9p2000.L,msize=512000"
mount $nine,ro,cache=loose host /host
mount -t tmpfs tmpfs /scratch && mkdir /scratch/upper /scratch/work
mount -t overlay -o lowerdir=/host,upperdir=/scratch/upper,workdir=/scratch/work overlay /new
mount -t proc proc /new/proc; mount -t sysfs sysfs /new/sys; mount -t devtmpfs dev /new/dev
mkdir -p /new/dev/pts /new/dev/shm /new/shared /new/guest; mount -t devpts devpts /new/dev/pts
mount $nine shared /new/shared
cp /busybox /job /new/guest/
exec switch_root /new /guest/busybox sh /guest/job
"""

JOB = """chmod 666 /dev/net/tun
chmod o+rx {folders}
chmod 1777 /tmp
export PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 HOME=/tmp
{command} >/shared/guest.log 2>&1
/guest/busybox poweroff -f
"""


def _output(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def _kernel_packages():
    """Debian's has its modules with it, and Ubuntu's in two more packages."""
    subprocess.run(["apt-get", "update", "-qq"], check=False, capture_output=True)
    for kernel in KERNELS:
        said = subprocess.run(
            ["apt-cache", "depends", kernel], capture_output=True, text=True, check=False
        ).stdout
        if packages := re.findall(r"Depends: (linux-(?:image|modules-extra)-\d\S+)", said):
            return packages + [
                p.replace("image", "modules") for p in packages if re.match(".*image.*generic", p)
            ]
    raise AssertionError(f"apt offers none of {KERNELS}")


def _fetch_kernel(into):
    """Unpack the kernel's packages without installing them, and keep the parts that we need."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        unpack(root, *_kernel_packages())
        if not (root / "lib").exists():
            (root / "lib").symlink_to("usr/lib")
        version = next((root / "lib/modules").iterdir()).name
        _output("depmod", "-b", root, version)
        wanted = _output("modprobe", "-d", root, "-S", version, "-aD", *MODULES.split())
        (into / "modules").mkdir(parents=True, exist_ok=True)
        for place, name in enumerate(dict.fromkeys(re.findall(r"insmod (\S+)", wanted))):
            data = Path(name).read_bytes()
            if name.endswith(".zst"):
                data = subprocess.run(["zstd", "-dc", name], capture_output=True, check=True).stdout
            module = lzma.decompress(data) if name.endswith(".xz") else data
            (into / f"modules/{place:02}.ko").write_bytes(module)
        shutil.copy(root / f"boot/vmlinuz-{version}", into / "vmlinuz")


def run_in_guest(command, shared, timeout_s):
    """`shared` is /shared in the guest, and the only place where its writes last."""
    with cache() as folder:
        kernel = folder / f"kernel-{zlib.crc32(MODULES.encode())}"
        if not (kernel / "vmlinuz").exists():
            _fetch_kernel(kernel)
    # An ordinary user in the guest must be able to reach Python and the checkout.
    needed = [Path(path).resolve() for path in (sys.prefix, sys.base_prefix, __file__)]
    folders = sorted({str(folder) for path in needed for folder in path.parents})
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        shutil.copytree(kernel / "modules", root / "modules")
        shutil.copy(shutil.which("busybox"), root / "busybox")
        (root / "job").write_text(
            JOB.format(folders=shlex.join(folders), command=shlex.join(command))
        )
        (root / "init").write_text(INIT)
        (root / "init").chmod(0o755)
        names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
        _output("cpio", "-o", "-H", "newc", "-O", f"{scratch}/initrd", input=names, cwd=root)
        share = "security_model=none,multidevs=remap"
        options = {
            "-accel": "tcg",
            "-cpu": "Nehalem",
            # With two, one can meet a stale breakpoint as the kernel patches itself, and panic.
            "-smp": "1",
            # The guest's clock counts instructions, 4 ns each, so a busy host delays no packet.
            "-icount": "shift=2",
            "-m": "3G",
            "-nic": "none",
            "-display": "none",
            "-serial": "stdio",
            "-kernel": kernel / "vmlinuz",
            "-initrd": f"{scratch}/initrd",
            "-append": "console=ttyS0 quiet panic=-1 mitigations=off",
        }
        return _output(
            "qemu-system-x86_64",
            "-no-reboot",
            *(part for option in options.items() for part in option),
            *("-virtfs", f"local,path=/,mount_tag=host,readonly=on,{share}"),
            *("-virtfs", f"local,path={shared},mount_tag=shared,{share}"),
            stdin=subprocess.DEVNULL,
            timeout=timeout_s,
        )


def run_jobs(work, folder, timeout_s):
    """As `support.jobs` does, in the guest. {folder} is that folder as the guest sees it."""
    (folder / "jobs.json").write_text(json.dumps(work).replace("{folder}", "/shared"))
    console = run_in_guest(jobs.command("/shared"), folder, timeout_s)
    logs = [log.read_text() for log in folder.glob("guest.log")]
    assert (folder / "done.json").exists(), (console, logs)
    print(*logs)
    return json.loads((folder / "done.json").read_text())
