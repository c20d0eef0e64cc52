// The app's HTML. Whatever a user or a provider wrote is escaped.
import { createHash } from 'node:crypto';
import { ENDPOINT_FIELDS } from './connection.js';
import type { Session, User } from './session.js';
import { AUTH_METHODS, type Tenant, type Tenants } from './tenants.js';

const CLIENT_FIELDS = { name: 'Short name', domains: 'E-mail domains', clientId: 'Client ID' };
const ADMIN_ACTIONS = { test: 'Test connection', trial: 'Trial sign-in', save: 'Save' };

const STYLE = `
  body { max-width: 40rem; margin: 2rem auto; padding: 0 1rem; font: 1rem/1.4 system-ui; overflow-wrap: anywhere }
  label > * { display: block; width: 100%; box-sizing: border-box }
  input, select, button { padding: 0.3rem 0.6rem; font: inherit }
  [role=status] { padding: 0.1rem 1rem; background: #eef }`;
const STYLE_HASH = createHash('sha256').update(STYLE).digest('base64');

/**
 * Pass `email` if that address has led to no tenant. The page then asks for the organization's name. It shows no list,
 * because that would reveal who your customers are.
 */
export function signInPage(status: number, csrfToken: string, email?: string): Response {
  const choice = `<p>No provider was found.</p>${input('organization', "Your organization's short name")}`;
  const fields = input('email', 'E-mail address', email) + (email === undefined ? '' : choice);
  return page(status, 'Sign in', form('/login', csrfToken, `${fields}<button>Sign in</button>`));
}

export function userPage(csrfToken: string, { tenantName, sub, issuer }: User): Response {
  const greeting = paragraph(`Signed in to ${tenantName} as ${sub} at ${issuer}.`);
  return page(200, 'Welcome', greeting + form('/logout', csrfToken, '<button>Sign out</button>'));
}

export function adminPage(
  status: number,
  { session, tenants }: { session: Session; tenants: Tenants },
  notes: string[] = [],
): Response {
  const saved = tenants.all().map((tenant) => savedTenant(session.csrfToken, tenant));
  const parts = [
    notes.length > 0 ? `<div role="status">${notes.map(paragraph).join('')}</div>` : '',
    tenantForm(session),
    saved.length > 0 ? `<h2>Tenants</h2>${saved.join('')}` : '',
  ];
  return page(status, 'Connect a provider', parts.join('\n'));
}

export function messagePage(status: number, message: string): Response {
  return page(status, 'Sign in', `${paragraph(message)}<a href="/">Start again</a>`);
}

/** Unlike `Response.redirect`, this returns a response to which the app can still add a cookie. */
export function redirect(location: string): Response {
  return new Response(null, { status: 303, headers: { location } });
}

function tenantForm({ csrfToken, draft }: Session): string {
  const inputs = (labels: Record<string, string>) =>
    Object.entries(labels).map(([name, label]) => input(name, label, draft?.get(name)));
  const hasTyped = Object.keys(ENDPOINT_FIELDS).some((name) => draft?.get(name));
  const placeholder = draft?.get('clientSecret') ? 'As entered before' : '';
  const methods = ['automatic', ...AUTH_METHODS].map(
    (method) => `<option${method === draft?.get('authMethod') ? ' selected' : ''}>${method}</option>`,
  );
  const fields = [
    ...inputs({ issuer: 'Issuer, discovery URL or authorization URL' }),
    `<details${hasTyped ? ' open' : ''}><summary>Type the endpoints yourself</summary>`,
    '<p>Do this only if the provider publishes no metadata, or wrong metadata. Enter its exact issuer above.</p>',
    ...inputs(ENDPOINT_FIELDS),
    '</details>',
    ...inputs(CLIENT_FIELDS),
    `<p><label>Client secret <input name="clientSecret" type="password" autocomplete="new-password" placeholder="${placeholder}"></label></p>`,
    `<p><label>How the secret is sent <select name="authMethod">${methods.join('')}</select></label></p>`,
    "<p>Before a trial sign-in, register the redirect URI at the provider. It is this site's address, followed by /callback/ and the short name.</p>",
    ...Object.entries(ADMIN_ACTIONS).map(
      ([action, label]) => `<button name="action" value="${action}">${label}</button>`,
    ),
  ];
  return form('/admin', csrfToken, fields.join('\n'));
}

function savedTenant(csrfToken: string, { name, settings }: Tenant): string {
  const button = `<button name="name" value="${escapeHtml(name)}">Test again</button>`;
  return form(
    '/admin/test-again',
    csrfToken,
    `<p>${button} ${escapeHtml(`${name}, at ${settings.issuer}`)}</p>`,
  );
}

function form(action: string, csrfToken: string, fields: string): string {
  return `<form method="post" action="${action}"><input type="hidden" name="csrf" value="${csrfToken}">${fields}</form>`;
}

function input(name: string, label: string, value?: string | null): string {
  return `<p><label>${label} <input name="${name}" value="${escapeHtml(value ?? '')}"></label></p>`;
}

function paragraph(text: string): string {
  return `<p>${escapeHtml(text)}</p>`;
}

function page(status: number, title: string, body: string): Response {
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'cache-control': 'no-store',
    'content-security-policy': `default-src 'none'; style-src 'sha256-${STYLE_HASH}'; frame-ancestors 'none'`,
  };
  const head = `<meta name="viewport" content="width=device-width"><title>${title}</title><style>${STYLE}</style>`;
  return new Response(`<!doctype html><html lang="en">${head}<h1>${title}</h1>${body}`, { status, headers });
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
