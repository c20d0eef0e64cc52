import type { DiscoveryEvent, ListCapability, Profile, Provider } from '../index.js';
import type { Print } from './terminal.js';

export type Step = Extract<DiscoveryEvent, { type: 'fetch' }>;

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

export function printStep(print: Print, { url, status, durationMs }: Step): void {
  const color = status === undefined || status >= 400 ? 'red' : status === 200 ? 'green' : 'yellow';
  print(
    '  ',
    [color, String(status ?? '---')],
    ['dim', `${Math.round(durationMs)} ms`.padStart(9)],
    `  ${url}`,
  );
}

export function printProvider(
  print: Print,
  provider: Provider<Profile>,
  steps: Step[],
  warnings: string[],
): void {
  const section = (title: string, rows: string[][]) => {
    print();
    print(['bold', title]);
    const width = Math.max(...rows.map(([label = '']) => label.length)) + 2;
    for (const [label = '', value] of rows)
      print('  ', value === undefined ? label : label.padEnd(width) + value);
  };
  const documents = steps.filter((step) => step.lifetimeSource);

  section('Issuer', [[provider.issuer]]);
  section('Endpoints', Object.entries(provider.endpoints));
  section(
    'Capabilities',
    CAPABILITIES.map(([label, name, ...probes]) => [label, describeCapability(provider, name, probes)]),
  );
  section(
    'Caching',
    documents.map((step) => [step === documents.at(-1) ? 'metadata' : 'WebFinger', describeLifetime(step)]),
  );
  section('Warnings', warnings.length > 0 ? [] : [['none']]);
  for (const warning of warnings) print('  ', ['yellow', '! '], warning);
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
