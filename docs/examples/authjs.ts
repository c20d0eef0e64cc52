// Single sign-on with Auth.js. Auth.js asks for the provider's metadata twice in each sign-in, and with fetchFor both
// requests are answered from the cache.
//
//   ISSUER=https://op.example CLIENT_ID=app CLIENT_SECRET=… AUTH_SECRET=… npx tsx docs/examples/authjs.ts
//
// Register http://127.0.0.1:3000/auth/callback/sso at the provider, then open /auth/signin.
import { Auth, type AuthConfig, customFetch } from '@auth/core';
import { DiscoveryClient } from 'oidc-discovery-client';
import { serve, setting } from './serve.js';

const issuer = setting('ISSUER');
const discovery = new DiscoveryClient();

const config: AuthConfig = {
  basePath: '/auth',
  secret: setting('AUTH_SECRET'),
  // serve.ts builds each request's URL itself. In your app, trust the Host header only if a proxy sets it.
  trustHost: true,
  providers: [
    {
      id: 'sso',
      name: 'Single sign-on',
      type: 'oidc',
      issuer,
      // By default Auth.js relies on PKCE alone, which a provider may ignore.
      checks: ['pkce', 'state', 'nonce'],
      clientId: setting('CLIENT_ID'),
      clientSecret: setting('CLIENT_SECRET'),
      [customFetch]: discovery.fetchFor(issuer),
    },
  ],
};

serve((request) => Auth(request, config));
