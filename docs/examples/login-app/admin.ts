// The admin's form. The admin enters a provider and a client, and then tests them, tries a sign-in or saves them.
import { createHash, timingSafeEqual } from 'node:crypto';
import type { ProviderSettings } from 'oidc-discovery-client/check';
import { redirectUri } from './code-flow.js';
import { check, field, providerIn } from './connection.js';
import { adminPage } from './pages.js';
import type { Context, Session } from './session.js';
import { AUTH_METHODS, type Tenant, type Tenants } from './tenants.js';
import { startTrial } from './trial.js';

/** Replace this with your app's own check. */
export function isAdmin(request: Request, password: string): boolean {
  const digest = (text: string) => createHash('sha256').update(text).digest();
  const expected = `Basic ${Buffer.from(`admin:${password}`).toString('base64')}`;
  return timingSafeEqual(digest(request.headers.get('authorization') ?? ''), digest(expected));
}

export async function submitTenant(context: Context, form: URLSearchParams): Promise<Response> {
  const { discovery, tenants, session, url } = context;
  keepDraft(session, form);

  const { settings, notes } = await check(discovery, providerIn(form));
  const answer = (status: number, summary: string) => adminPage(status, context, [summary, ...notes]);
  if (!settings) return answer(422, 'The connection does not work.');
  if (form.get('action') === 'test')
    return answer(200, 'The connection works. A trial sign-in tests the client ID and the secret too.');

  const tenant = tenantIn(form, settings);
  const mistake = mistakeIn(tenant, tenants);
  if (mistake) return answer(422, mistake);
  if (form.get('action') === 'trial') return startTrial(context, tenant);

  tenants.save(tenant);
  const uris = `${redirectUri(url, tenant.name)} as the redirect URI, and ${url.origin}/ as the post-logout redirect URI`;
  return answer(200, `Saved. At the provider, register ${uris}.`);
}

export async function testAgain(context: Context, form: URLSearchParams): Promise<Response> {
  const tenant = context.tenants.byName(form.get('name') ?? '');
  if (!tenant) return adminPage(404, context, ['There is no such tenant.']);

  // Pass the settings whole. Given only the issuer, the check could pass with other settings than logins use.
  const { settings, notes } = await check(context.discovery, tenant.settings);
  const summary = `The connection of ${tenant.name} ${settings ? 'works' : 'does not work'}.`;
  return adminPage(settings ? 200 : 422, context, [summary, ...notes]);
}

/** No page shows the secret. So if that field is empty and the client ID is unchanged, the last secret still counts. */
function keepDraft(session: Session, form: URLSearchParams): void {
  const { draft } = session;
  if (draft && !field(form, 'clientSecret') && field(form, 'clientId') === field(draft, 'clientId'))
    form.set('clientSecret', field(draft, 'clientSecret'));
  session.draft = form;
}

function tenantIn(form: URLSearchParams, settings: ProviderSettings): Tenant {
  const domains = field(form, 'domains').toLowerCase();
  return {
    name: field(form, 'name'),
    domains: domains.match(/[^\s,]+/g) ?? [],
    settings,
    clientId: field(form, 'clientId'),
    clientSecret: field(form, 'clientSecret'),
    authMethod: AUTH_METHODS.find((method) => method === field(form, 'authMethod')),
  };
}

function mistakeIn({ name, domains, clientId, clientSecret }: Tenant, tenants: Tenants): string | undefined {
  if (!/^[a-z\d-]+$/.test(name)) return 'A name has only lower-case letters, digits and hyphens.';
  if (!clientId || !clientSecret) return 'Enter the client ID and the client secret.';
  const others = tenants.all().filter((other) => other.name !== name);
  const taken = domains.find((domain) => others.some((other) => other.domains.includes(domain)));
  return taken && `Another tenant has the domain ${taken}.`;
}
