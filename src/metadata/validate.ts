import { copyJsonObject, type JsonObject, MAX_NESTING } from '../common/json.js';
import { quote, typeName } from '../common/text.js';
import { parseUrl, urlFault } from '../common/url.js';
import { type Advice, type Hint, inCode, onlyFor, option, say } from '../errors/advice.js';
import {
  asWarning,
  type Flaw,
  failsUnderStrict,
  invalidMetadata,
  issuesAmong,
  type ValidationContext,
} from '../errors/flaws.js';
import { DEVELOPMENT_HINT, PRIVATE_HOST_HINT } from '../errors/url-hints.js';
import { isInternalName, looksInternal } from './internal-names.js';
import { checkIssuer, RESOURCE_HINT } from './issuer.js';
import { cleanMembers } from './member-kinds.js';
import { expectedMembers, missingEndpoints, type Profile, profileHint } from './profiles.js';
import { buildProvider, type Provider } from './provider.js';
import { type Metadata, RULES } from './schema.js';

export const FORWARDED_HEADERS_HINT =
  'A provider behind a TLS proxy publishes http URLs unless it receives and trusts the forwarded headers ' +
  '(X-Forwarded-Proto or Forwarded): fix that at the provider.';

const FORWARDED_HOST_HINT =
  'A provider behind a proxy publishes its internal address unless it receives and trusts X-Forwarded-Proto, ' +
  'X-Forwarded-Host and X-Forwarded-Port, or is given its public URL: fix that at the provider.';

interface ValidationRules extends ValidationContext {
  readonly profile: Profile;
  /** Where the document was fetched from, if it was. */
  readonly url?: string | undefined;
  /** It came from the option `metadata`. Whoever types endpoints into a form does not list capabilities. */
  readonly isSupplied?: boolean;
}

/** Reports every problem of the document at once. It does not compare the issuer, which `matchIssuer` does. */
export function validateMetadata(document: JsonObject, rules: ValidationRules): Provider<Profile> {
  const { members, flaws } = cleanMembers(document, RULES, rules.policy);
  const missing = missingEndpoints(members, rules.profile);
  if (typeof members.issuer !== 'string') missing.unshift('issuer');

  const expected = expectedMembers(members, rules.profile).filter(
    (member) => !(rules.isSupplied && RULES.get(member)?.kind === 'list'),
  );
  for (const member of [...missing, ...expected]) {
    if (flaws.some((flaw) => flaw.member === member)) continue;
    if (member in members && !missing.includes(member)) continue;
    const what = member in members ? `is ${typeName(members[member])}, not a URL` : 'is missing';
    flaws.push({ code: 'member_missing', member, clause: `${member} ${what}` });
  }
  if (rules.profile === 'oidc') flaws.push(...checkRs256(members));

  flaws.push(...rules.flaws);

  const issues = issuesAmong(flaws, rules.strict, missing);
  if (issues.length > 0) throw invalidMetadata(issues, rules.url, hintFor(document, members, missing, rules));

  // cleanMembers gave each registered member its type, and the issuer is a string.
  return buildProvider(members as Metadata, flaws.map(asWarning));
}

/** Validates a copy of the document that an app has passed to `createProvider`. */
export function providerFrom(document: unknown, profile: Profile, strict: boolean, allowHttp: boolean) {
  const copy = copyJsonObject(document);
  if (!copy) {
    const issue = { member: '', message: `it is not a JSON object of at most ${MAX_NESTING} levels` };
    throw invalidMetadata([issue], undefined, 'Pass the parsed document, with issuer and the endpoints.');
  }
  const policy = { allowHttp };
  if (typeof copy.issuer === 'string') checkIssuer(copy.issuer, policy);
  return validateMetadata(copy, { profile, strict, policy, flaws: [] });
}

export function applyOverrides(document: JsonObject, overrides: JsonObject | undefined): JsonObject {
  if (!overrides) return document;
  return Object.fromEntries(
    Object.entries({ ...document, ...overrides }).filter(([member]) => overrides[member] !== null),
  );
}

function checkRs256({ id_token_signing_alg_values_supported: algorithms }: JsonObject): Flaw[] {
  if (!Array.isArray(algorithms) || algorithms.includes('RS256')) return [];
  const member = 'id_token_signing_alg_values_supported';
  const clause = `${member} lacks RS256, which login libraries expect by default; configure yours to match`;
  return [{ code: 'no_rs256', member, clause }];
}

function hintFor(
  published: JsonObject,
  members: JsonObject,
  missing: string[],
  rules: ValidationRules,
): Hint {
  if (missing.includes('issuer') && rules.isSupplied)
    return say`Leave the member issuer out of ${option('metadata')}.`;
  if (missing.includes('issuer'))
    return [
      'A metadata document names its issuer: check that this is one.',
      'resource' in published && RESOURCE_HINT,
    ];
  const inDocument = rules.isSupplied ? say`in ${option('metadata')}` : 'in the document';
  const correct = rules.url ? say`with ${option('overrides')}` : inDocument;
  if (missing.length === 0) {
    return [
      say`Correct members ${correct}, or turn ${option('strict')} off to have all this tolerated.`,
      rules.flaws.some(failsUnderStrict) && 'Only the server can correct its Content-Type.',
    ];
  }

  const faults = missing.map((member) => {
    const value = published[member];
    return typeof value === 'string' ? urlFault(value, rules.policy)?.code : undefined;
  });
  if (faults.includes('blocked_address')) return PRIVATE_HOST_HINT;
  if (faults.includes('insecure_url')) {
    const httpUrl = String(published[missing[faults.indexOf('insecure_url')] ?? '']);
    const { hostname } = new URL(httpUrl);
    const isBehindProxy = isBackEnd(new URL(httpUrl), String(published.issuer));
    const mayUseHttp =
      !rules.policy.guard && !isTlsPort(httpUrl, rules.url) && !(isBehindProxy && isInternalName(hostname));
    return [
      !rules.isSupplied && (isBehindProxy ? FORWARDED_HOST_HINT : FORWARDED_HEADERS_HINT),
      say`${rules.isSupplied ? 'Give' : 'Until then, give'} the https URLs ${correct}${exampleOf(missing, published)}.`,
      mayUseHttp && DEVELOPMENT_HINT,
    ];
  }
  const fits = (profile: Profile) => missingEndpoints(members, profile).length === 0;
  const supply = say`Supply the endpoints ${correct}${exampleOf(missing, published)}.`;
  if (!rules.isSupplied && fits('workload') && missing.includes('authorization_endpoint')) {
    const forApis = onlyFor(
      'metadata',
      say`It publishes keys but no login, which is enough to check its tokens${inCode` with \`keysFor\``}.`,
    );
    return [
      forApis,
      profileHint('workload'),
      fits('oauth')
        ? onlyFor('metadata', profileHint('oauth'))
        : say`If it does have a login, supply the endpoints ${correct}${exampleOf(missing, published)}.`,
    ];
  }
  return [
    missing.includes('jwks_uri') &&
      onlyFor('keys', say`If you know the URL of its JWKS, pass it as ${option('jwksUri')}.`),
    supply,
    onlyFor('metadata', (['oidc', 'oauth', 'workload'] as const).filter(fits).map(profileHint)),
  ];
}

/** An example object for a hint. It has every missing member, so that it works as printed. */
function exampleOf(missing: readonly string[], published: JsonObject): Advice {
  const members = missing.map(
    (member) => `${member}: ${quote(httpsUrlFor(String(published[member]), String(published.issuer)))}`,
  );
  return inCode`, such as { ${members.join(', ')} }`;
}

function httpsUrlFor(text: string, issuer: string): string {
  const url = urlFault(text, { allowHttp: false })?.code === 'insecure_url' && new URL(text);
  if (!url) return 'https://…';
  return isBackEnd(url, issuer)
    ? new URL(issuer).origin + url.pathname + url.search
    : text.replace(/^http/i, 'https');
}

/** Whether an http URL has the name or the port under which a proxy reaches the provider. */
function isBackEnd(url: URL, issuer: string): boolean {
  const asHttps = new URL(url.href.replace('http', 'https'));
  return asHttps.host !== new URL(issuer).host && looksInternal(asHttps);
}

/** Whether an http URL names the very host and port that served the document over TLS. */
export function isTlsPort(httpUrl: string, documentUrl = ''): boolean {
  const [http, served] = [parseUrl(httpUrl), parseUrl(documentUrl)];
  if (http?.protocol !== 'http:' || served?.protocol !== 'https:') return false;
  return http.hostname === served.hostname && (http.port || '80') === (served.port || '443');
}
