#!/usr/bin/env bash
# Installs the package and the other runtimes outside the checkout, then tests on each. Needs Linux on x64.
source test/support/install.sh

# The binaries come inside their platform packages, so no install script has to run.
install_into app --ignore-scripts "$INSTALLS/package.tgz" @oven/bun-linux-x64-baseline@1 @deno/linux-x64-glibc@2 \
  oldest-bun@npm:@oven/bun-linux-x64-baseline@1.2.6 oldest-deno@npm:@deno/linux-x64-glibc@2.1.0 \
  @cloudflare/workerd-linux-64@1 @edge-runtime/vm@5 playwright-core@1 hono@5 next@16 react@19 react-dom@19
cp -r test/runtimes/app/* "$INSTALLS/app"

npx vitest run --project runtimes --project web
