import type { Provider } from 'oidc-discovery-client';
import { checkConnection, type ProviderSettings } from 'oidc-discovery-client/check';

const result = await checkConnection('https://op.example');
// @ts-expect-error Only a result that is ok has settings.
result.settings;
if (result.ok) [result.settings, result.provider] satisfies [ProviderSettings, Provider];

// @ts-expect-error The pasted URL is the only input.
await checkConnection('https://op.example', { metadataUrl: 'https://other.example' });
