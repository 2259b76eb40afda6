import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    // Much of the time goes to waiting for disks and processes.
    maxWorkers: 3,
    projects: [
      {
        test: {
          name: "local",
          include: ["test/**/*.test.ts"],
          exclude: ["test/long/**", "test/services/**"],
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
      { test: { name: "long", include: ["test/long/**/*.test.ts"], testTimeout: 600_000 } },
      {
        test: {
          name: "services",
          include: ["test/services/**/*.test.ts"],
          testTimeout: 180_000,
          hookTimeout: 600_000,
          poolOptions: { forks: { singleFork: true } },
        },
      },
    ],
  },
});
