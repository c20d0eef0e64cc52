// One provider's fault, seen from every entry point. A hint names only what that entry point takes, and the call
// succeeds once the hint is followed.
import { createRequire } from 'node:module';
import { inspect } from 'node:util';
import { DiscoveryError } from 'oidc-discovery-client';
import { expressJwtSecret, mcpDiscovery } from 'oidc-discovery-client/adapters';
import { checkConnection, checkProvider } from 'oidc-discovery-client/check';
import { describe, expect, test } from 'vitest';
import { cli, start } from '../cli/support.js';
import { createClient, failure, setUp } from '../support/client.js';
import { metadataFor, OAUTH, RESOURCE, WELL_KNOWN } from '../support/documents.js';
import { createSigner } from '../support/tokens.js';

const signer = await createSigner('RS256');

const CLIENT_OPTIONS = ['allowInsecureHttp', 'allowPrivateNetwork', 'headers', 'internalOrigins', 'strict'];
const DISCOVER_OPTIONS = [
  'metadataUrl',
  'metadata',
  'profile',
  'overrides',
  'ignoreTrailingSlash',
  'untrusted',
];
const KEY_NAMES = [...DISCOVER_OPTIONS, 'jwksUri', 'keysFor'];
const OTHER_CALLS = ['createProvider', 'discoverByResource', 'discoverByIdentifier', 'keysFor'];
const RESOURCE_OPTIONS = [
  'challenge',
  'fallback',
  'expectedResource',
  'expectedIssuer',
  'overrides',
  'untrusted',
];

const evaluate = (code) => new Function(`return ${code}`)();
const namesIn = (hint) => [...hint.matchAll(/`(\w+)[^`]*`/g)].map(([, name]) => name);
const hintOf = (work) =>
  (async () => work())().then(
    () => undefined,
    // An adapter's error has ours as its cause.
    (error) => error.hint ?? error.cause?.hint ?? Promise.reject(error),
  );

/** For each entry point: the names that its hints may have, and a call that rejects or resolves. */
const ENTRY_POINTS = {
  discover: [
    [...DISCOVER_OPTIONS, ...OTHER_CALLS, 'discover'],
    (client, ...args) => client.discover(...args),
  ],
  refresh: [[...DISCOVER_OPTIONS, ...OTHER_CALLS, 'discover'], (client, ...args) => client.refresh(...args)],
  fetchFor: [
    [...DISCOVER_OPTIONS, ...OTHER_CALLS, 'fetchFor'],
    (client, issuer, options) => client.fetchFor(issuer, options)(issuer.replace(/\/$/, '') + WELL_KNOWN),
  ],
  checkProvider: [
    [...DISCOVER_OPTIONS, ...OTHER_CALLS, 'discover'],
    async (client, issuer, options) => {
      const { ok, findings } = await checkProvider(issuer, { client, ...options });
      const [first] = findings;
      if (!ok) throw new DiscoveryError('http_error', first.message, { hint: first.fix });
    },
  ],
  keysFor: [KEY_NAMES, (client, ...args) => client.keysFor(...args)(signer.header)],
  keysForAny: [
    KEY_NAMES,
    (client, iss, options) => client.keysForAny([iss], options)(signer.header, { payload: { iss } }),
  ],
  expressJwtSecret: [
    KEY_NAMES,
    (client, ...args) =>
      expressJwtSecret(client.keysFor(...args))({ headers: {} }, { header: signer.header, payload: {} }),
  ],
};

/** The arguments of the next call: those that the hint prints, or else the situation's own for an option it names. */
function follow(hint, issuer, values = {}) {
  const [, args] = /`(?:discover|fetchFor)\((.*?)\)`/.exec(hint) ?? [];
  const [, exactly] = /exactly '(.*?)' as the issuer for/.exec(hint) ?? [];
  const named = namesIn(hint).find((name) => name in values);
  if (named) return [issuer, { [named]: values[named] }];
  if (args) return evaluate(`[${args}]`);
  if (exactly) return [exactly, evaluate(`{ ${/`(metadataUrl: .*?)`/.exec(hint)?.[1] ?? ''} }`)];
  return expect.unreachable(`Nothing to follow in: ${hint}`);
}

/** Each sets a provider up, and gives the issuer that the app passes, with values for options that a hint may name. */
const SITUATIONS = {
  'another path as the issuer'(op) {
    op.publish({ issuer: `${op.issuer}/tenant` });
    return [op.issuer];
  },
  'a final slash'(op) {
    op.publish({ issuer: `${op.issuer}/` });
    return [op.issuer, { ignoreTrailingSlash: true }];
  },
  'a query'(op) {
    op.reply(({ url }) => (url.endsWith('?p=1') ? { json: metadataFor(op.issuer) } : { status: 404 }));
    return [`${op.issuer}?p=1`];
  },
  "Casdoor's well-known path"(op) {
    const path = '/.well-known/APP/openid-configuration';
    op.route(path, { json: metadataFor(op.issuer) });
    return [op.issuer + path];
  },
  'a document elsewhere'(op) {
    op.reply({ status: 404 }).set('/doc', { json: metadataFor(op.issuer) });
    return [op.issuer, { metadataUrl: `${op.issuer}/doc` }];
  },
  'no document'(op) {
    op.reply({ status: 404 });
    // For a trusted issuer on loopback, advice on internal names would come first.
    return [
      op.issuer,
      { metadata: metadataFor(op.issuer), jwksUri: `${op.issuer}/jwks` },
      { untrusted: true },
    ];
  },
  'a published issuer that is no URL'(op) {
    op.publish({ issuer: 'acme.com' });
    return [op.issuer, { metadata: metadataFor(op.issuer), jwksUri: `${op.issuer}/jwks` }];
  },
  'no jwks_uri'(op) {
    op.publish({ jwks_uri: undefined });
    return [op.issuer, { overrides: { jwks_uri: `${op.issuer}/jwks` }, jwksUri: `${op.issuer}/jwks` }];
  },
};

async function arrange(situation) {
  const op = await start();
  op.route('/jwks', { json: { keys: [signer.jwk] } });
  op.route('/authorize', { status: 400 }).set('/token', { status: 400, json: { error: 'invalid_request' } });
  return [op, ...situation(op)];
}

describe.each(Object.entries(SITUATIONS))('%s', (name, situation) => {
  test.each(Object.entries(ENTRY_POINTS))('from %s', async (entry, [allowed, call]) => {
    const [, issuer, values, clientOptions] = await arrange(situation);
    const { client } = createClient(clientOptions);
    const hint = await hintOf(() => call(client, issuer));
    expect([...allowed, ...CLIENT_OPTIONS], hint).toEqual(expect.arrayContaining(namesIn(hint)));
    // Under `untrusted`, the findings of `checkProvider` are written for a customer, who cannot set an option.
    if (entry === 'checkProvider' && clientOptions?.untrusted) return expect(namesIn(hint)).toEqual([]);
    expect(await hintOf(() => call(client, ...follow(hint, issuer, values)))).toBeUndefined();
  });

  test('from checkConnection, whose reader cannot set an option', async () => {
    const [, issuer] = await arrange(situation);
    const { findings } = await checkConnection(issuer, { client: createClient().client });
    expect(findings.map(({ fix }) => fix).join()).not.toMatch(/`|metadataUrl|jwksUri|overrides/);
  });

  test('from the command', async () => {
    const [op, issuer] = await arrange(situation);
    const { hint } = JSON.parse((await cli('--json', issuer)).stdout).error;
    expect(hint).not.toMatch(/`|metadataUrl|createProvider/);
    // Only a change at the provider mends these two, since the command takes no document.
    if (['no document', 'a published issuer that is no URL'].includes(name)) return;
    const flags = { '--metadata-url': `${op.issuer}/doc`, '--override': `jwks_uri=${op.issuer}/jwks` };
    const flag = Object.entries(flags).find(([one]) => hint.includes(one));
    const printed = /oidc-discover (\S+)(?: (--metadata-url) (\S+))?/.exec(hint)?.slice(1).filter(Boolean);
    const args = printed?.map((word) => word.replaceAll("'", '')) ?? [issuer, ...flag];
    expect((await cli(...args)).status, hint).toBe(0);
  });
});

/** Each sets an MCP server up, and gives values for the options that a hint names without one. */
const MCP_SITUATIONS = {
  'another issuer': (op) => void op.publish({ issuer: `${op.issuer}/auth` }),
  "Entra's template": (op) => void op.publish({ issuer: `${op.issuer}/{tenantid}/v2.0` }),
  'another identifier': (_op, describeAs) => void describeAs({ resource: 'api://app' }),
  'no listed server': (_op, describeAs) => void describeAs({ authorization_servers: undefined }),
  'no document': (op) => void op.route(`${RESOURCE}/mcp`, { status: 404 }),
  'no endpoints'(op) {
    op.route(OAUTH, { json: { issuer: op.issuer } });
    return { overrides: { token_endpoint: `${op.issuer}/token` } };
  },
};

/** Publishes a resource's metadata, and gives a function that publishes it again with other members. */
function describeMcpServer(op) {
  const document = { resource: `${op.issuer}/mcp`, authorization_servers: [op.issuer] };
  const describeAs = (members) => op.route(`${RESOURCE}/mcp`, { json: { ...document, ...members } });
  describeAs();
  return describeAs;
}

async function arrangeMcp(situation) {
  const { op, client } = await setUp();
  const url = `${op.issuer}/mcp`;
  const values = situation(op, describeMcpServer(op));
  const calls = {
    discoverByResource: (options) => client.discoverByResource(url, options),
    mcpDiscovery: (options) => mcpDiscovery(url, { client, fallback: false, ...options }).discoveryState(),
  };
  return { calls, values };
}

describe.each(Object.entries(MCP_SITUATIONS))('an MCP server with %s', (_name, situation) => {
  test.each(['discoverByResource', 'mcpDiscovery'])('from %s', async (entry) => {
    const { calls, values } = await arrangeMcp(situation);
    const hint = await hintOf(calls[entry]);
    if (entry === 'mcpDiscovery') {
      expect([...RESOURCE_OPTIONS, ...CLIENT_OPTIONS], hint).toEqual(expect.arrayContaining(namesIn(hint)));
      expect(hint).not.toMatch(/discover|issuerFor/);
    }
    expect(namesIn(hint)).toEqual(expect.arrayContaining(Object.keys(values ?? {})));
    const options = values ?? evaluate(`{ ${/`((?:expected\w+|fallback): .*?)`/.exec(hint)[1]} }`);
    expect(await hintOf(() => calls[entry](options))).toBeUndefined();
  });

  test('from the command, which says where an option goes that --resource does not take', async () => {
    const op = await start();
    situation(op, describeMcpServer(op));
    op.route('/mcp', { status: 401, headers: { 'www-authenticate': 'Bearer' } });
    const { stdout } = await cli('--json', '--allow-private-network', '--resource', `${op.issuer}/mcp`);
    const { hint } = JSON.parse(stdout).error;
    expect(hint).not.toContain('`');
    expect(hint).toMatch(
      /(expectedIssuer|expectedResource|fallback): '\S+' in your app|need the issuer as the argument.*--override/,
    );
  });
});

test.each([
  ['has no metadata', (op) => op.reply({ status: 404 })],
  ['names an issuer that is no URL', (op) => op.publish({ issuer: 'acme.com' })],
  ['is not listed', (_op, describeAs) => describeAs({ authorization_servers: [] })],
])(
  "where the authorization server %s, mcpDiscovery's hint sends nobody to discover",
  async (_name, situation) => {
    const hint = await hintOf((await arrangeMcp(situation)).calls.mcpDiscovery);
    expect(hint).toMatch(/\w/);
    expect(hint).not.toMatch(/discover|`(metadata|profile)|createProvider/);
  },
);

describe('a log line advises the call that the app made', () => {
  test.each([
    ['keysFor', /`keysFor`/, /discover\(/],
    ['expressJwtSecret', /`keysFor` or your adapter/, /discover\(/],
    ['discover', /`discover\(/, /keysFor/],
  ])('after the provider has changed its issuer under %s', async (entry, wanted, unwanted) => {
    const { op, client, clock, events } = await setUp();
    op.route('/jwks', { json: { keys: [signer.jwk] } });
    const call = () => ENTRY_POINTS[entry][1](client, op.issuer);
    await call();
    op.publish({ issuer: `${op.issuer}/new` });
    for (const seconds of [3601, 61, 601]) {
      clock.advance(seconds);
      await hintOf(call);
    }
    const lines = events
      .filter(({ error }) => error)
      .flatMap(({ message, error }) => [message, error.message]);
    expect(lines.filter((line) => wanted.test(line)).length).toBeGreaterThan(1);
    expect(lines.filter((line) => unwanted.test(line))).toEqual([]);
  });
});

describe('a rejected call', () => {
  test.each([
    ['discover', (client, { issuer }) => client.discover(issuer)],
    [
      'discover with a signal',
      (client, { issuer }) => client.discover(issuer, { signal: new AbortController().signal }),
    ],
    ['discover of a malformed issuer', (client) => client.discover('nonsense')],
    ['refresh', (client, { issuer }) => client.refresh(issuer)],
    ['discoverByIdentifier', (client, { identifier }) => client.discoverByIdentifier(identifier)],
    ['discoverByResource', (client, { issuer }) => client.discoverByResource(issuer)],
    ['discoverKeys', (client, { issuer }) => client.discoverKeys(issuer)],
  ])("of %s has its own caller's frame, also if the failure is shared or cached", async (_name, call) => {
    const { op, client } = await setUp();
    op.reply({ status: 404 });
    async function firstCaller() {
      await call(client, op);
    }
    async function secondCaller() {
      await call(client, op);
    }
    const caught = (caller) => caller().catch((error) => error);
    const errors = [
      ...(await Promise.all([firstCaller, secondCaller].map(caught))),
      await caught(secondCaller),
    ];
    expect(errors.map(({ stack }) => stack.match(/\w+Caller\b(?<!ForCaller|forCaller)/g))).toEqual([
      ['firstCaller'],
      ['secondCaller'],
      ['secondCaller'],
    ]);
    for (const error of errors)
      expect([inspect(error), error.stack]).toEqual(
        Array(2).fill(expect.stringMatching(/^DiscoveryError: /)),
      );
  });

  test.each([
    ['ESM', () => import('oidc-discovery-client')],
    ['CommonJS', () => createRequire(import.meta.url)('oidc-discovery-client')],
  ])("shows the client's class under its own name, in the %s build", async (_format, load) => {
    const { DiscoveryClient } = await load();
    const { stack } = await failure(new DiscoveryClient().discover('nonsense'), 'invalid_issuer');
    expect(DiscoveryClient.name).toBe('DiscoveryClient');
    expect(stack).toMatch(/ DiscoveryClient\.discover /);
    expect(stack).not.toContain('_Discovery');
  });

  test("keeps the signal's reason, even if that is a DiscoveryError", async () => {
    const { op, client } = await setUp();
    const reason = new DiscoveryError('timeout', 'Too slow.', { hint: 'Wait.' });
    expect(await failure(client.discover(op.issuer, { signal: AbortSignal.abort(reason) }), 'timeout')).toBe(
      reason,
    );
  });
});
