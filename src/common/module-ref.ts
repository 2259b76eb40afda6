/**
 * Names code for a worker thread, which cannot be handed a function. The thread imports `url` and calls the export
 * `name` with `options` once, and uses what that returns for many tasks, one at a time. Options must be JSON data.
 */
export interface ModuleRef {
  readonly url: string;
  readonly name: string;
  readonly options: unknown;
}

export async function instantiate<Instance>(ref: ModuleRef, ...extra: unknown[]): Promise<Instance> {
  const exported = (await import(ref.url)) as Record<string, (...inputs: unknown[]) => Instance | Promise<Instance>>;
  return exported[ref.name]!(ref.options, ...extra);
}
