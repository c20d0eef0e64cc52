// An admin pastes a provider's URL and enters the tenant's client, and then tests it, tries a sign-in or saves it.
import { createHash, timingSafeEqual } from 'node:crypto';
import { checkConnection } from 'oidc-discovery-client/check';
import { adminPage } from './pages.js';
import { type Context, redirectUri } from './sign-in.js';
import { AUTH_METHODS } from './tenants.js';
import { startTrial } from './trial.js';

/** Replace this with your app's own check. */
export function isAdmin(request: Request, password: string): boolean {
  const digest = (text: string) => createHash('sha256').update(text).digest();
  const expected = `Basic ${Buffer.from(`admin:${password}`).toString('base64')}`;
  return timingSafeEqual(digest(request.headers.get('authorization') ?? ''), digest(expected));
}

export async function submitTenant(context: Context, form: URLSearchParams): Promise<Response> {
  const { discovery, tenants, session, url } = context;
  const field = (name: string) => form.get(name)?.trim() ?? '';
  const [name, clientId] = [field('name'), field('clientId')];
  // No page shows the secret, so the session keeps it from one button to the next, for the same client ID only.
  const kept = session.draft?.get('clientId') === clientId ? session.draft.get('clientSecret') : undefined;
  const clientSecret = field('clientSecret') || kept || '';
  form.set('clientId', clientId);
  form.set('clientSecret', clientSecret);
  session.draft = form;

  const result = await checkConnection(field('issuer'), { client: discovery });
  const findings = result.findings.map(({ message, fix }) => `${message} ${fix}`);
  const answer = (status: number, ...notes: string[]) => adminPage(status, session, [...notes, ...findings]);
  if (!result.ok) return answer(422);
  if (field('action') === 'test')
    return answer(200, 'The connection works. A trial sign-in tests the client ID and the secret too.');

  if (!/^[a-z\d-]+$/.test(name))
    return answer(422, 'A name has only lower-case letters, digits and hyphens.');
  if (!clientId || !clientSecret) return answer(422, 'Enter the client ID and the client secret.');
  const domains =
    field('domains')
      .toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  const taken = domains.find((domain) => (tenants.byDomain(domain)?.name ?? name) !== name);
  if (taken) return answer(422, `Another tenant has the domain ${taken}.`);

  const authMethod = AUTH_METHODS.find((method) => method === field('authMethod'));
  const tenant = { name, domains, settings: result.settings, clientId, clientSecret, authMethod };
  if (field('action') === 'trial') return startTrial(context, tenant);
  tenants.save(tenant);
  return answer(200, `Saved. Register ${redirectUri(url, name)} as the redirect URI at the provider.`);
}
