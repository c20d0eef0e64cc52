import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

// The web build plays the suites that do not need Node's own connections.
const WEB_SUITES = [
  'cache/{freshness,http-cache-cases,store,store-in-a-fleet}',
  'http/internal-origins',
  'metadata/real-providers',
  'resource/reports',
];

// Coverage is of the source, so that a gap has a file and a line.
const built = (file) =>
  fileURLToPath(
    new URL(process.env.COVERAGE ? `src/${file.replace(/js$/, 'ts')}` : `dist/esm/${file}`, import.meta.url),
  );

const project = (name, files, timeout, build = 'index') => ({
  extends: true,
  // Tests get the bundle that users get, and so does the command's source.
  resolve: {
    alias: [
      { find: /^(oidc-discovery-client|(\.\.\/)+index\.js)$/, replacement: built(`${build}.js`) },
      { find: /^oidc-discovery-client\/(\w+)$/, replacement: built('$1/index.js') },
      // Vite would pick another build than Node gives to Yoga, which knows its errors by their class.
      { find: /^graphql$/, replacement: createRequire(import.meta.url).resolve('graphql') },
    ],
  },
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
    coverage: {
      include: ['src/**/*.ts'],
      reporter: ['text', 'json'],
      reportsDirectory: 'node_modules/.cache/coverage',
    },
    unstubEnvs: true,
    unstubGlobals: true,
    // Tests spend much of their time waiting for sockets, and loading the modules once a worker is enough.
    server: { deps: { external: [/\/dist\/esm\//] } },
    pool: 'threads',
    maxWorkers: 4,
    isolate: false,
    // oidc-provider warns of its development settings each time it starts.
    onConsoleLog: (text) => !text.includes('oidc-provider WARNING'),
    projects: [
      project('main', ['!(load|services|package|runtimes|conformance)/*'], 30_000),
      project('web', WEB_SUITES, 30_000, 'web'),
      project('load', ['load/*'], 180_000),
      project('services', ['services/*'], 30_000),
      project('runtimes', ['runtimes/*'], 600_000),
      project('conformance', ['conformance/*'], 90_000),
      project('package', ['package/*'], 600_000),
    ],
  },
});
