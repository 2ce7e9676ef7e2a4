# What windows.sh and arm.sh share. Each sets ENVIRONMENT, the folder that it installs into.

# need COMMAND ADVICE: stop, with the advice, unless the command is on PATH.
need() {
  if ! command -v "$1" >/dev/null; then
    echo "$1 is not on PATH. $2" >&2
    exit 1
  fi
}

# install_python PLATFORM: install CPython 3.11 for one of conda-forge's platforms.
install_python() {
  need micromamba "Install it: it fetches the Python for $1 from conda-forge."
  if [ ! -e "$ENVIRONMENT/python/complete" ]; then
    rm -rf "$ENVIRONMENT/python"
    # With a cache of its own, it can run beside another micromamba.
    CONDA_PKGS_DIRS=$ENVIRONMENT/downloads micromamba create --quiet --yes --prefix "$ENVIRONMENT/python" \
      --override-channels --channel conda-forge --platform "$1" python=3.11
    touch "$ENVIRONMENT/python/complete"
  fi
}

# install_packages EXTRA PIP_ARGUMENT...: install the package's requirements as wheels for that
# Python, with those of one extra unless EXTRA is empty.
install_packages() {
  "${PYTHON:-python3}" - "$ROOT/setup.cfg" "$1" >"$ENVIRONMENT/requirements.txt" <<'SCRIPT'
import configparser
import sys

config = configparser.ConfigParser()
config.read(sys.argv[1], encoding="utf-8")
print(config["options"]["install_requires"])
if extra := sys.argv[2]:
    print(config["options.extras_require"][extra])
SCRIPT
  # Under any other name, Hypothesis would take these for our source, and parse them all.
  rm -rf "$ENVIRONMENT/site-packages"
  "${PYTHON:-python3}" -m pip install --quiet --no-compile --no-warn-conflicts \
    --python-version 3.11 --only-binary :all: --target "$ENVIRONMENT/site-packages" \
    --requirement "$ENVIRONMENT/requirements.txt" "${@:2}"
}
