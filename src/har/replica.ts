/** Which daemon of a fleet made a recording. This file also runs in the viewer's page. */

/** One word that is safe in an object's key and in a terminal. */
export function replicaName(host: string, instance?: string): string {
  return (instance ? `${host}-${instance}` : host).replace(/^\.|[^\w.-]/g, '_');
}

/** Undefined for a log that names none. */
export function replicaOf({ _replica, _instance }: Readonly<Record<string, unknown>>): string | undefined {
  if (typeof _replica !== 'string') return undefined;
  return replicaName(_replica, typeof _instance === 'string' ? _instance : undefined);
}
