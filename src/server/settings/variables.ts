// Finds the PRESENCED_* variables that nothing reads.
import { GROUPS, variableOf } from './schema.js';

export interface UnknownVariable {
  readonly variable: string;
  readonly nearest: string;
}

/** The variables that are read, although they are not settings. */
const OTHERS = ['PRESENCED_CONFIG', 'PRESENCED_PASSWORD'];
/** What Kubernetes sets for each service, such as one named presenced or presenced-db. */
const SERVICE_LINK = /_(SERVICE_(HOST|PORT(_\w+)?)|PORT_\d+_(TCP|UDP|SCTP)(_(PROTO|PORT|ADDR))?)$/;
/** Kubernetes also sets NAME_PORT, to a URL. A number there is a user's mistake. */
const SERVICE_URL = /^(tcp|udp|sctp):\/\//;

/** The result holds no value, since that may be a secret. */
export function unknownVariables(
  environment: Readonly<Record<string, string | undefined>>,
): UnknownVariable[] {
  const settings = Object.values(GROUPS).flatMap((group) => Object.keys(group));
  const known = [...settings.map(variableOf), ...OTHERS];
  return Object.entries(environment).flatMap(([variable, value = '']) => {
    const name = variable.toUpperCase();
    // On Windows, a variable is found in any letter case.
    const isRead = known.includes(name) && environment[name] !== undefined;
    const isLink = SERVICE_LINK.test(name) || (name.endsWith('_PORT') && SERVICE_URL.test(value));
    if (!name.startsWith('PRESENCED_') || isRead || isLink) return [];
    const distances = known.map((each) => editDistance(name, each));
    return { variable, nearest: known[distances.indexOf(Math.min(...distances))] ?? '' };
  });
}

/** How many letters must be added, removed, replaced, or swapped with a neighbour. */
function editDistance(a: string, b: string): number {
  let [older, last] = [[0], Array.from({ length: b.length + 1 }, (_, j) => j)];
  const at = (row: readonly number[], j: number): number => row[j] ?? Infinity;
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replaced = at(last, j) + (a[i] === b[j] ? 0 : 1);
      const swapped = a[i] === b[j - 1] && a[i - 1] === b[j] ? at(older, j - 1) + 1 : Infinity;
      row.push(Math.min(replaced, swapped, at(last, j + 1) + 1, at(row, j) + 1));
    }
    [older, last] = [last, row];
  }
  return at(last, b.length);
}
