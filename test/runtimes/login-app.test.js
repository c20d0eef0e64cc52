// docs/examples/login-app in Chromium, against two instances of oidc-provider.
import { expect, test } from 'vitest';
import { ADMIN_PASSWORD, serveLoginApp, startLoginProvider } from '../logins/support.js';
import { launchChromium } from './chromium.js';

/** Passes oidc-provider's own pages, and gives the text of the app's page that follows. */
async function signInAtProvider(page, login, app) {
  await page.fill('[name=login]', login);
  await page.fill('[name=password]', 'any');
  await page.getByRole('button', { name: 'Sign-in' }).click();
  await page.getByRole('button', { name: 'Continue' }).click();
  await page.waitForURL(`${app}/callback/**`);
  return page.innerText('body');
}

async function press(page, button) {
  await Promise.all([
    page.waitForEvent('domcontentloaded'),
    page.getByRole('button', { name: button }).click(),
  ]);
  return page.innerText('body');
}

test('an admin connects two tenants by their authorize URLs, and their users sign in by e-mail address', async () => {
  const [{ app }, browser] = [await serveLoginApp(), await launchChromium()];
  const providers = { acme: await startLoginProvider(), bolt: await startLoginProvider() };

  for (const [name, op] of Object.entries(providers)) {
    op.register(`${app}/callback/${name}`, `${name}-app`, 'right');
    const page = await browser.newPage({ httpCredentials: { username: 'admin', password: ADMIN_PASSWORD } });
    await page.goto(`${app}/admin`);
    await page
      .getByLabel('authorization URL')
      .fill(`${op.issuer}/auth?client_id=${name}-app&response_type=code`);
    await page.getByLabel('Short name').fill(name);
    await page.getByLabel('E-mail domains').fill(`${name}.example`);
    await page.getByLabel('Client ID').fill(`${name}-app`);
    await page.getByLabel('Client secret').fill('wrong');
    expect(await press(page, 'Test connection')).toContain(`leads to the issuer '${op.issuer}'`);
    expect(await press(page, 'Save')).toContain('Saved.');
    expect(await press(page, 'Trial sign-in')).toContain('refused the client ID or the secret');

    await page.getByLabel('Client secret').fill('right');
    await press(page, 'Trial sign-in');
    expect(await signInAtProvider(page, 'admin', app)).toContain('The trial sign-in worked, as admin.');
    expect(await press(page, 'Save')).toContain('Saved.');
  }

  for (const [name, op] of Object.entries(providers)) {
    const page = await browser.newPage();
    await page.goto(app);
    await page.getByLabel('E-mail address').fill(`joe@${name}.example`);
    await press(page, 'Sign in');
    expect(await signInAtProvider(page, 'joe', app)).toContain(
      `Signed in to ${name} as joe at ${op.issuer}.`,
    );
  }
});

test('an admin types the endpoints of a provider and tests it again, and a user signs in and out', async () => {
  const [{ app }, browser, op] = [await serveLoginApp(), await launchChromium(), await startLoginProvider()];
  op.register(`${app}/callback/acme`);
  op.hideMetadata();

  const admin = await browser.newPage({ httpCredentials: { username: 'admin', password: ADMIN_PASSWORD } });
  await admin.goto(`${app}/admin`);
  await admin.getByText('Type the endpoints yourself').click();
  const fields = {
    'authorization URL': op.issuer,
    'Authorization endpoint': op.endpoints.authorization_endpoint,
    'Token endpoint': op.endpoints.token_endpoint,
    'Signing keys': op.endpoints.jwks_uri,
    'Logout endpoint': `${op.issuer}/session/end`,
    'Short name': 'acme',
    'E-mail domains': 'acme.example',
    'Client ID': 'app',
    'Client secret': 'secret',
  };
  for (const [label, value] of Object.entries(fields)) await admin.getByLabel(label).fill(value);
  expect(await press(admin, 'Save')).toContain('Saved.');
  expect(await press(admin, 'Test again')).toContain('The connection of acme works.');

  const page = await browser.newPage();
  await page.goto(app);
  await page.getByLabel('E-mail address').fill('joe@acme.example');
  await press(page, 'Sign in');
  expect(await signInAtProvider(page, 'joe', app)).toContain('Signed in to acme as joe');
  await press(page, 'Sign out');
  expect(await press(page, 'Yes, sign me out')).toContain('E-mail address');
});
