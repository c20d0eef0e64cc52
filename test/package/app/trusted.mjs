import { DiscoveryClient } from 'oidc-discovery-client';

const { endpoints } = await new DiscoveryClient(JSON.parse(process.argv[2] ?? '{}')).discover(
  process.env.ISSUER,
);
console.log(endpoints.jwks);
