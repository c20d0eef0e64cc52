#!/usr/bin/env bash
# Installs Keycloak outside the checkout, unless it is already there, and prints the two settings that the tests need:
#
#   settings=$(bash test/services/install-keycloak.sh) && eval "$settings"
#
# It needs Maven, and a JDK in JAVA_HOME or under /usr/lib/jvm.
set -euo pipefail

version=26.7.3
folder=${TMPDIR:-/tmp}/oidc-discovery-keycloak
home=$folder/keycloak-$version

# Keycloak's classes are compiled for Java 17. We take the newest JDK from there up to 25, the newest that we have run.
find_jdk() {
  local major jdk
  for major in $(seq 25 -1 17); do
    for jdk in "${JAVA_HOME:-}" /usr/lib/jvm/*; do
      if [ -x "$jdk/bin/java" ] && grep -Eqs "^JAVA_VERSION=\"$major[.\"]" "$jdk/release"; then
        echo "$jdk"
        return
      fi
    done
  done
  echo 'Keycloak needs a JDK from version 17 to 25. Install one, or set JAVA_HOME.' >&2
  return 1
}
jdk=$(find_jdk)

# The marker is written last, so an installation that was interrupted starts over.
if [ ! -f "$home/.installed" ]; then
  rm -rf "$home"
  mkdir -p "$folder"
  cd "$folder"
  mvn --batch-mode --quiet org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy \
    -Dartifact="org.keycloak:keycloak-quarkus-dist:$version:tar.gz" -DoutputDirectory="$folder" >&2
  tar -xzf "keycloak-quarkus-dist-$version.tar.gz"
  rm "keycloak-quarkus-dist-$version.tar.gz"
  # Without this step, Keycloak would build itself again at every start.
  JAVA_HOME=$jdk "$home/bin/kc.sh" build --db=dev-file >&2
  touch "$home/.installed"
fi

printf 'export KEYCLOAK_HOME=%q KEYCLOAK_JAVA_HOME=%q\n' "$home" "$jdk"
