import type { Outcome } from '../check/finding.js';
import type { ProviderSettings } from '../check/settings.js';
import { masked, withoutSecrets } from '../common/text.js';
import type { ListCapability, Profile, Provider } from '../index.js';
import type { Found } from './find.js';
import type { Terminal } from './terminal.js';
import { summaryRows, type TokenSummary } from './token.js';
import type { KeysSummary, Step, Trace } from './trace.js';

/**
 * The capabilities to print. If the provider lists none for one, the values after its name are tested as the spec's
 * defaults.
 */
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

const MAX_IDS_SHOWN = 20;
const COLORS = { ok: 'green', note: 'yellow', failure: 'red' } as const;

export function printFound(
  out: Terminal,
  { provider, resource, options, settings }: Found,
  { steps, warnings }: Trace,
): void {
  if (!provider) return;
  const section = printSection.bind(null, out);
  const documents = steps.filter((step) => step.lifetimeSource);
  // The specs' defaults describe logins, and an issuer of workload tokens has none.
  const hasDefaults = options.profile !== 'workload';
  const firstDocument = resource ? 'resource' : 'WebFinger';

  if (resource) {
    section('Resource', [
      ['identifier', masked(resource.resource)],
      ['servers', resource.authorizationServers.map(masked).join(', ')],
      ['scopes', resource.scopes.map(masked).join(', ') || 'not stated'],
    ]);
  }
  out.heading('Issuer');
  out.line('  ', masked(provider.issuer));
  printSettings(out, 'Settings to save', settings);
  section(
    'Endpoints',
    Object.entries(provider.endpoints).map(([name, url]) => [name, masked(url)]),
  );
  section(
    'Capabilities',
    CAPABILITIES.map(([label, name, ...probes]) => [
      label,
      describeCapability(provider, name, hasDefaults ? probes : []),
    ]),
  );
  section(
    'Caching',
    documents.map((step) => [step === documents.at(-1) ? 'metadata' : firstDocument, describeLifetime(step)]),
  );
  out.heading('Warnings');
  if (warnings.length === 0) out.line('  none');
  for (const { message } of warnings) out.text(['yellow', '  ! '], message);
}

export function printSettings(out: Terminal, title: string, settings: ProviderSettings | undefined): void {
  if (settings) printSection(out, title, Object.entries(shownSettings(settings)));
}

/** Masks secrets, but cuts nothing, since the user will copy these values. Each has at most 2,048 characters. */
export function shownSettings({ issuer, metadataUrl }: ProviderSettings): ProviderSettings {
  return { issuer: withoutSecrets(issuer), ...(metadataUrl && { metadataUrl: withoutSecrets(metadataUrl) }) };
}

export function printKeys(out: Terminal, keys: KeysSummary | undefined): void {
  if (!keys) return;
  const more = keys.ids.length - MAX_IDS_SHOWN;
  const ids = keys.ids.slice(0, MAX_IDS_SHOWN);
  printSection(out, 'Keys', [
    ['IDs', `${ids.join(', ') || 'none'}${more > 0 ? ` and ${more} more` : ''}`],
    [
      'caching',
      describeLifetime(keys, { ...REASONS, 'min-ttl': 'the floor for keys; the response allows less' }),
    ],
    [
      'in an outage',
      keys.staleMs > 0 ? `served stale for ${describeDuration(keys.staleMs)} more` : 'no key is served',
    ],
  ]);
}

export function printToken(out: Terminal, summary: TokenSummary = {}): void {
  const rows = summaryRows(summary);
  if (rows.length > 0) printSection(out, 'Token', rows);
}

export function printChecks(out: Terminal, results: readonly Outcome[] | undefined): void {
  if (!results) {
    out.line();
    out.text('', 'Add --check to test the keys, the endpoints, the clock and CORS too.');
    return;
  }
  out.heading('Checks');
  for (const outcome of results) {
    const { check, level, message } = outcome;
    const lead = `  ${level.padEnd(9)}${check.padEnd(11)}`;
    out.text([COLORS[level], lead], message);
    if (outcome.level !== 'ok') out.text(' '.repeat(lead.length), `Fix: ${outcome.fix}`);
  }
}

function printSection(out: Terminal, title: string, rows: [label: string, value: string][]): void {
  out.heading(title);
  const width = Math.max(...rows.map(([label]) => label.length)) + 2;
  for (const [label, value] of rows) out.text(`  ${label.padEnd(width)}`, value);
}

function describeCapability(provider: Provider<Profile>, name: ListCapability, probes: string[]): string {
  const listed = provider.metadata[`${name}_supported`];
  if (listed) return listed.map(masked).join(', ') || 'none';
  const defaults = probes.filter((value) => provider.supports(name, value));
  return defaults.length > 0 ? `${defaults.join(', ')} (by default)` : 'not stated';
}

function describeLifetime(
  { lifetimeMs = 0, lifetimeSource = 'default' }: Pick<Step, 'lifetimeMs' | 'lifetimeSource'>,
  reasons = REASONS,
): string {
  return `${lifetimeMs > 0 ? describeDuration(lifetimeMs) : 'not reused'}: ${reasons[lifetimeSource]}`;
}

function describeDuration(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (seconds >= 7200) return `${Math.round(seconds / 360) / 10} h`;
  return seconds >= 120 ? `${Math.round(seconds / 60)} min` : `${seconds} s`;
}
