import type { ListCapability, Profile, Provider } from '../index.js';
import type { Result } from './check/result.js';
import type { Found } from './find.js';
import type { Terminal } from './terminal.js';
import type { Step, Trace } from './trace.js';

/** The main capabilities, each with the values to probe for a default when the provider lists none. */
const CAPABILITIES: [label: string, name: ListCapability, ...probes: string[]][] = [
  ['response types', 'response_types'],
  ['grant types', 'grant_types', 'authorization_code', 'implicit'],
  ['scopes', 'scopes'],
  ['PKCE', 'code_challenge_methods'],
  ['client auth', 'token_endpoint_auth_methods', 'client_secret_basic'],
  ['ID token algs', 'id_token_signing_alg_values'],
];

const REASONS: Record<NonNullable<Step['lifetimeSource']>, string> = {
  'max-age': 'Cache-Control max-age, less the age of the response',
  expires: 'the Expires header',
  default: 'the default, since the response states no lifetime',
  'no-store': 'Cache-Control says no-store',
  'no-cache': 'Cache-Control says no-cache',
  vary: 'the response says Vary: *',
  redirect: 'a redirect on the way allows no more',
  'min-ttl': 'the floor set by --min-ttl',
  'max-ttl': "the SDK's ceiling; the response allows more",
};

const COLORS = { ok: 'green', note: 'yellow', failure: 'red' } as const;

export function printFound(out: Terminal, { provider, resource }: Found, { steps, warnings }: Trace): void {
  const section = (title: string, rows: [label: string, value: string][]) => {
    out.heading(title);
    const width = Math.max(...rows.map(([label]) => label.length)) + 2;
    for (const [label, value] of rows) out.text(`  ${label.padEnd(width)}`, value);
  };
  const documents = steps.filter((step) => step.lifetimeSource);
  const firstDocument = resource ? 'resource' : 'WebFinger';

  if (resource) {
    section('Resource', [
      ['identifier', resource.resource],
      ['servers', resource.authorizationServers.join(', ')],
      ['scopes', resource.scopes.join(', ') || 'not stated'],
    ]);
  }
  out.heading('Issuer');
  out.line('  ', provider.issuer);
  section('Endpoints', Object.entries(provider.endpoints));
  section(
    'Capabilities',
    CAPABILITIES.map(([label, name, ...probes]) => [label, describeCapability(provider, name, probes)]),
  );
  section(
    'Caching',
    documents.map((step) => [step === documents.at(-1) ? 'metadata' : firstDocument, describeLifetime(step)]),
  );
  out.heading('Warnings');
  if (warnings.length === 0) out.line('  none');
  for (const { message } of warnings) out.text(['yellow', '  ! '], message);
}

export function printChecks(out: Terminal, results: Result[] | undefined): void {
  if (!results) {
    out.line();
    out.text('', 'Add --check to test the keys, the endpoints, the clock and CORS too.');
    return;
  }
  out.heading('Checks');
  for (const { check, level, message, fix } of results) {
    const lead = `  ${level.padEnd(9)}${check.padEnd(11)}`;
    out.text([COLORS[level], lead], message);
    if (fix) out.text(' '.repeat(lead.length), `Fix: ${fix}`);
  }
}

function describeCapability(provider: Provider<Profile>, name: ListCapability, probes: string[]): string {
  const listed = provider.metadata[`${name}_supported`];
  if (listed) return listed.join(', ') || 'none';
  const defaults = probes.filter((value) => provider.supports(name, value));
  return defaults.length > 0 ? `${defaults.join(', ')} (by default)` : 'not stated';
}

function describeLifetime({ lifetimeMs = 0, lifetimeSource = 'default' }: Step): string {
  const seconds = Math.round(lifetimeMs / 1000);
  let duration = `${seconds} s`;
  if (seconds >= 120) duration = `${Math.round(seconds / 60)} min`;
  if (seconds >= 7200) duration = `${Math.round(seconds / 360) / 10} h`;
  return `${lifetimeMs > 0 ? duration : 'not reused'}: ${REASONS[lifetimeSource]}`;
}
