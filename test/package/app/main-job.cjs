// The main job on the top-level functions and on a client, however the package was loaded. No close().
module.exports = async function mainJob({ DiscoveryClient, discover }, options) {
  const { IDENTIFIER } = process.env;
  const client = new DiscoveryClient({ allowPrivateNetwork: true, ...options });
  const { issuer } = await client.discoverByIdentifier(IDENTIFIER);
  const [first, second] = [await discover(issuer), await discover(issuer)];
  return first === second ? first.endpoints.jwks : 'not cached';
};
