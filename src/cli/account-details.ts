import { type AccountDetails, checkedDetails } from '../coordinator/accounts.ts';
import type { Invocation } from './invocation.ts';

/** Reads an account's details from the flags. An empty value clears a detail. */
export function parseAccountDetails(options: Invocation['options']): AccountDetails {
  const { role, email, location, tlds } = options as Omit<AccountDetails, 'tlds'> & { tlds?: string };
  return checkedDetails({ role, email, location, tlds: tlds === undefined ? undefined : [tlds] });
}
