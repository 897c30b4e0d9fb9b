/** `hartap reload`. */
import { askDaemon } from '../../daemon/control/client.js';
import { locate, type ClientFlags } from '../../daemon/control/locate.js';

export async function reload(flags: ClientFlags): Promise<void> {
  await askDaemon(await locate(flags), 'reload');
  console.log('reloaded');
}
