# Sourced by the scripts that try the package as users get it. Only they reach a registry.
set -euo pipefail
INSTALLS=$(mktemp -d)
export INSTALLS
trap 'rm -rf "$INSTALLS"' EXIT

install_into() {
  mkdir "$INSTALLS/$1"
  echo '{ "private": true }' >"$INSTALLS/$1/package.json"
  (cd "$INSTALLS/$1" && npm install --no-audit --no-fund --loglevel error "${@:2}")
}

npm pack --silent --pack-destination "$INSTALLS" >/dev/null
mv "$INSTALLS"/*.tgz "$INSTALLS/package.tgz"
