import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

// The web build is tested as it is shipped, and on the suites that do not need Node's own connections.
const WEB_SUITES = ['cache/{cache,fleet,http-cache-cases}', 'metadata/real-providers', 'resource/reports'];

const project = (name, files, timeout, entry = 'src/index.ts') => ({
  extends: true,
  resolve: { alias: { 'oidc-discovery-client': fileURLToPath(new URL(entry, import.meta.url)) } },
  test: {
    name,
    env: { BUILD: name },
    include: files.map((file) => `test/${file}.test.js`),
    testTimeout: timeout,
    hookTimeout: timeout,
  },
});

export default defineConfig({
  test: {
    unstubEnvs: true,
    unstubGlobals: true,
    // Tests spend much of their time waiting for sockets, and loading the modules once a worker is enough.
    maxWorkers: 3,
    isolate: false,
    // oidc-provider warns of its development settings each time it starts.
    onConsoleLog: (text) => !text.includes('oidc-provider WARNING'),
    projects: [
      project('main', ['!(services|package|runtimes)/*'], 30_000),
      project('web', WEB_SUITES, 30_000, 'dist/esm/web.js'),
      project('services', ['services/*'], 30_000),
      project('runtimes', ['runtimes/*'], 600_000),
      project('package', ['package/*'], 600_000),
    ],
  },
});
