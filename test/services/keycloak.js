// Starts a real Keycloak on loopback. The benchmark uses this too, so it imports nothing from Vitest.
// install-keycloak.sh installs the server, and prints the environment variables that are read here.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Agent, fetch } from 'undici';
import { createRealm } from './keycloak-realm.js';

/** A first start takes about half a minute on two idle cores, and much longer beside other tests. */
export const START_TIMEOUT_MS = 400_000;

// These servers live for a minute or two, so a quick start matters more than optimised code.
const JAVA_OPTS =
  '-Xms256m -Xmx768m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -Djava.net.preferIPv4Stack=true';

/** Whether Keycloak is installed. With REQUIRE_SHARED set, as in CI, it must be. */
export function hasKeycloak() {
  if (process.env.KEYCLOAK_HOME || process.env.REQUIRE_SHARED) return true;
  process.stderr.write('Skipped: what needs Keycloak. test/services/install-keycloak.sh installs it.\n');
  return false;
}

/**
 * Starts Keycloak in production mode with an empty database. `ca` must have signed `certificate`.
 * The caller must `close()` it.
 */
export async function startKeycloak({ ca, certificate }) {
  if (!process.env.KEYCLOAK_HOME)
    throw new Error('Keycloak is needed: see test/services/install-keycloak.sh.');
  const folder = mkdtempSync(join(tmpdir(), 'oidc-discovery-keycloak-'));
  const [port, httpPort] = await freePorts(2);
  const origin = `https://127.0.0.1:${port}`;
  const password = randomUUID();
  const dispatcher = new Agent({ connect: { ca } });
  writeFileSync(join(folder, 'cert.pem'), certificate.cert);
  writeFileSync(join(folder, 'key.pem'), certificate.key);

  // A local cache opens no clustering port. The build has neither health checks nor metrics, so there is no
  // management port either. The host is set all the same, in case a later version opens one.
  const settings = {
    KC_HTTP_HOST: '127.0.0.1',
    KC_HTTP_MANAGEMENT_HOST: '127.0.0.1',
    KC_CACHE: 'local',
    KC_HTTPS_PORT: port,
    KC_HTTP_ENABLED: true,
    KC_HTTP_PORT: httpPort,
    KC_HTTPS_CERTIFICATE_FILE: join(folder, 'cert.pem'),
    KC_HTTPS_CERTIFICATE_KEY_FILE: join(folder, 'key.pem'),
    KC_HOSTNAME_STRICT: false,
    KC_DB_URL: `jdbc:h2:file:${join(folder, 'database')};NON_KEYWORDS=VALUE`,
    KC_BOOTSTRAP_ADMIN_USERNAME: 'admin',
    KC_BOOTSTRAP_ADMIN_PASSWORD: password,
  };
  let server;
  let adminToken;

  async function signInAsAdmin() {
    const form = { grant_type: 'password', client_id: 'admin-cli', username: 'admin', password };
    const url = `${origin}/realms/master/protocol/openid-connect/token`;
    const response = await keycloak.fetch(url, { method: 'POST', body: new URLSearchParams(form) });
    adminToken = (await response.json()).access_token;
    return Boolean(adminToken);
  }

  const keycloak = {
    port,
    origin,
    /** The same server without TLS, as a container or a proxy would reach it. */
    httpOrigin: `http://127.0.0.1:${httpPort}`,
    /** All that the server has logged so far. */
    log: '',
    pid: () => server.pid,

    /** A `fetch` that trusts the server's certificate, and follows no redirect. */
    fetch: (url, init) => fetch(url, { redirect: 'manual', ...init, dispatcher }),

    /** Calls the admin API at `/admin/realms<path>`, and gives the JSON of its answer, if there is any. */
    async admin(method, path, json) {
      const send = () =>
        keycloak.fetch(`${origin}/admin/realms${path}`, {
          method,
          headers: { authorization: `Bearer ${adminToken}`, 'content-type': 'application/json' },
          body: JSON.stringify(json),
        });
      let response = await send();
      // The admin's token lasts for one minute.
      if (response.status === 401 && (await signInAsAdmin())) response = await send();
      const text = await response.text();
      if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${text}`);
      return text ? JSON.parse(text) : undefined;
    },

    createRealm: (options) => createRealm(keycloak, options),

    /** Starts the server again with the same database and ports. `changes` are further `KC_*` settings. */
    async start(changes) {
      const { KEYCLOAK_HOME, KEYCLOAK_JAVA_HOME = '', PATH } = process.env;
      const env = { PATH, JAVA_HOME: KEYCLOAK_JAVA_HOME, JAVA_OPTS, ...settings, ...changes };
      // kc.sh runs Java as its child, so both get a process group that can be signalled as one.
      server = spawn(join(KEYCLOAK_HOME, 'bin/kc.sh'), ['start', '--optimized'], { env, detached: true });
      for (const stream of [server.stdout, server.stderr])
        stream.on('data', (text) => (keycloak.log += text));
      await once(server, 'spawn');
      const deadline = performance.now() + START_TIMEOUT_MS;
      while (!(await signInAsAdmin().catch(() => false))) {
        if (!isRunning() || performance.now() > deadline)
          throw new Error(`Keycloak did not start: ${keycloak.log}`);
        await sleep(250);
      }
    },

    /** Stops the server. By default it shuts down in good order, as it does in a deployment. */
    async stop(signal = 'SIGTERM') {
      if (!isRunning()) return;
      const closed = once(server, 'close');
      process.kill(-server.pid, signal);
      await closed;
    },

    async close() {
      process.off('exit', killAtExit);
      await keycloak.stop('SIGKILL');
      await dispatcher.destroy();
      rmSync(folder, { recursive: true, force: true });
    },
  };

  const isRunning = () => server?.pid !== undefined && server.exitCode === null && server.signalCode === null;
  const killAtExit = () => isRunning() && process.kill(-server.pid, 'SIGKILL');
  process.once('exit', killAtExit);

  await keycloak.start().catch(async (error) => {
    await keycloak.close();
    throw error;
  });
  return keycloak;
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}
