#!/usr/bin/env bash
# Runs the 64-bit ARM build of Python under QEMU, with this clone on its path.
#
#   arm.sh install              set it up in .venv-arm
#   arm.sh python ARGUMENT...   run it, as in: arm.sh python -m nilmtk_phased --help
set -euo pipefail

ROOT=$(cd "$(dirname "$0")/../.." && pwd)
ENVIRONMENT=$ROOT/.venv-arm
source "$ROOT/tests/platforms/common.sh"

# Where Debian's cross packages put ARM's C and C++ libraries.
ARM_LIBRARIES=${ARM_LIBRARIES:-/usr/aarch64-linux-gnu}
# The processor of a Raspberry Pi 4.
PROCESSOR=cortex-a72
ADVICE="On Debian or Ubuntu: apt-get install qemu-user-static libc6-arm64-cross libstdc++6-arm64-cross"

install() {
  mkdir -p "$ENVIRONMENT"
  install_python linux-aarch64
  # pip takes only the tags that it is given, and each project builds for a glibc of its choice.
  install_packages "" --platform=manylinux_2_{28,27,26,24}_aarch64 --platform=manylinux2014_aarch64
}

run_python() {
  export PYTHONPATH=$ROOT:$ENVIRONMENT/site-packages
  export PYTHONPYCACHEPREFIX=$ENVIRONMENT/bytecode
  export NUMBA_CACHE_DIR=$ENVIRONMENT/compiled
  exec qemu-aarch64-static -cpu "$PROCESSOR" -L "$ARM_LIBRARIES" \
    "$ENVIRONMENT/python/bin/python3.11" "$@"
}

need qemu-aarch64-static "$ADVICE"
if [ ! -e "$ARM_LIBRARIES/lib/libstdc++.so.6" ]; then
  echo "ARM's libraries are not in $ARM_LIBRARIES. $ADVICE" >&2
  exit 1
fi
case ${1:-} in
  install) install ;;
  python) run_python "${@:2}" ;;
  *) echo "Usage: $0 install | python ARGUMENT..." >&2 && exit 2 ;;
esac
