import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const project = (name, folders, timeout) => ({
  extends: true,
  test: { name, include: [`test/${folders}/*.test.js`], testTimeout: timeout, hookTimeout: timeout },
});

export default defineConfig({
  resolve: { alias: { 'oidc-discovery-client': fileURLToPath(new URL('src/index.ts', import.meta.url)) } },
  test: {
    unstubEnvs: true,
    unstubGlobals: true,
    // Tests spend much of their time waiting for sockets, and loading the modules once a worker is enough.
    maxWorkers: 4,
    isolate: false,
    // oidc-provider warns of its development settings each time it starts.
    onConsoleLog: (text) => !text.includes('oidc-provider WARNING'),
    projects: [
      project('main', '!(services|package|runtimes)', 30_000),
      project('services', 'services', 30_000),
      project('package', 'package', 600_000),
    ],
  },
});
