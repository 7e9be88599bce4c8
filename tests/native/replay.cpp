// replay RECIPE TALLIES METHOD RULE STRATA START STOP: runs a packed recipe on three threads, with
// every instruction set and regime, and fails unless each gives the tallies in the file.
#include <filesystem>
#include <fstream>

#include "workers.hpp"

std::vector<Count> read(const char* path) {
  std::vector<Count> words(std::filesystem::file_size(path) / 8);
  std::ifstream(path, std::ios::binary).read((char*)words.data(), 8 * words.size());
  return words;
}

int main(int, char** given) {
  auto recipe = read(given[1]);
  auto expected = read(given[2]);
  const std::string method = given[3];
  const std::string rule = given[4];
  const Count strata = std::stoull(given[5]);
  const Count start = std::stoull(given[6]);
  const Count stop = std::stoull(given[7]);
  for (auto& set : instruction_sets()) {
    for (Regime regime : {Regime::lanes, Regime::buckets, Regime::overflow}) {
      Workers workers(recipe.data(), strata, method, rule, set.first, regime, 1);
      Count size = expected.size();
      std::vector<Count> rows(3 * size);
      workers.add(start, stop, 3, rows.data(), size, nullptr, 0);
      for (Count at = 0; at < size; at++) {
        if (rows[at] + rows[size + at] + rows[2 * size + at] != expected[at]) {
          return 1;
        }
      }
    }
  }
}
