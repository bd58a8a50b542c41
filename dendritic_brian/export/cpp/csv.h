// From the bytes of a CSV file to records, and from a cell to a number.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace dendritic {

// A mistake that the user can mend. Lines count from 1.
struct BadInput : std::runtime_error {
    BadInput(size_t line, const std::string& problem)
        : std::runtime_error("line " + std::to_string(line) + ": " + problem) {}
};

inline bool starts_with(std::string_view text, std::string_view start) { return text.substr(0, start.size()) == start; }

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

// Without the white space at its ends, the typographic kinds included.
inline std::string_view trimmed(std::string_view text) {
    static constexpr std::string_view blanks[] = {
        " ", "\t", "\r", "\n", "\xc2\xa0", "\xe2\x80\x87", "\xe2\x80\x89", "\xe2\x80\xaf", "\xe3\x80\x80",
        "\xe2\x80\x8b", "\xef\xbb\xbf"};
    const auto plain = [](char c) { return c > ' ' && c <= '~'; };
    for (size_t before = 0; before != text.size() && !text.empty() && !(plain(text.front()) && plain(text.back()));) {
        before = text.size();
        for (std::string_view blank : blanks) {
            if (starts_with(text, blank)) text.remove_prefix(blank.size());
            if (text.size() >= blank.size() && text.substr(text.size() - blank.size()) == blank)
                text.remove_suffix(blank.size());
        }
    }
    return text;
}

// The start of a cell, fit for a message of one line.
inline std::string excerpt(std::string_view cell) {
    size_t length = std::min<size_t>(cell.size(), 40);
    while (length < cell.size() && (cell[length] & 0xc0) == 0x80) ++length;
    std::string text(cell.substr(0, length));
    std::replace_if(text.begin(), text.end(), [](unsigned char c) { return c < ' '; }, ' ');
    return "'" + text + (length < cell.size() ? "...'" : "'");
}

// With quotes where Python's csv module puts them.
inline std::string as_cell(std::string_view text) {
    if (text.find_first_of(",\"\r\n") == text.npos) return std::string(text);
    std::string cell = "\"";
    for (char c : text) cell.append(c == '"' ? 2 : 1, c);
    return cell + '"';
}

// A number such as -12.5e+3, which is digits * 10^exponent.
struct Decimal {
    bool negative = false;
    std::string digits;
    int64_t exponent = 0;

    static std::optional<Decimal> parse(std::string_view text) {
        const auto take = [&](std::string_view any_of) {
            const char c = text.empty() || any_of.find(text[0]) == any_of.npos ? '\0' : text[0];
            text.remove_prefix(c != '\0');
            return c;
        };
        const auto take_digits = [&] {
            const size_t count = std::find_if_not(text.begin(), text.end(), is_digit) - text.begin();
            const std::string_view taken = text.substr(0, count);
            text.remove_prefix(count);
            return taken;
        };
        Decimal number;
        number.negative = take("+-") == '-';
        number.digits = take_digits();
        if (take(".")) {
            const std::string_view fraction = take_digits();
            number.digits += fraction;
            number.exponent = -int64_t(fraction.size());
        }
        if (take("eE")) {
            const int sign = take("+-") == '-' ? -1 : 1;
            const std::string power(take_digits());
            if (power.empty() || power.size() > 3) return std::nullopt;
            number.exponent += sign * std::stoi(power);
        }
        if (number.digits.empty() || !text.empty()) return std::nullopt;
        return number;
    }
};

// Unlike strtod alone, this takes no "inf", "nan", hexadecimal or trailing text.
inline std::optional<double> plain_number(const std::string& cell) {
    if (!Decimal::parse(cell)) return std::nullopt;
    return std::strtod(cell.c_str(), nullptr);
}

// With the digits, signs and spaces of word processors and East Asian keyboards as those of ASCII.
inline std::string untypeset(std::string_view cell) {
    static constexpr std::pair<std::string_view, char> signs[] = {
        {"\xe2\x88\x92", '-'}, {"\xe2\x80\x99", '\''}, {"\xc2\xa0", ' '}, {"\xe2\x80\x89", ' '}, {"\xe2\x80\xaf", ' '}};
    std::string text;
    while (!cell.empty()) {
        std::pair<std::string_view, char> next = {cell.substr(0, 1), cell[0]};
        for (const auto& sign : signs)
            if (starts_with(cell, sign.first)) next = sign;
        // U+FF01 to U+FF3F are the full-width forms of ! to _.
        if (starts_with(cell, "\xef\xbc") && cell.size() > 2) next = {cell.substr(0, 3), char(' ' + (cell[2] & 0x3f))};
        text += next.second;
        cell.remove_prefix(next.first.size());
    }
    return text;
}

// 12,345 as 12345; any other text as it is.
inline std::string ungrouped(const std::string& cell) {
    const size_t start = cell.find_first_of("+-") == 0, end = std::min(cell.find('.'), cell.size());
    if (end < start + 5 || cell[start] == '0' || (end - start) % 4 == 0) return cell;
    std::string joined = cell.substr(0, start);
    for (size_t i = start; i < end; ++i) {
        const bool gap = (end - i) % 4 == 0;
        if (gap ? cell[i] != ',' && cell[i] != ' ' && cell[i] != '\'' : !is_digit(cell[i])) return cell;
        if (!gap) joined += cell[i];
    }
    return joined + cell.substr(end);
}

// The id that a cell such as 3, 3.0 or 3e+00 spells, if it is a whole number of 64 bits. 1E5 is a name.
inline std::optional<int64_t> whole_number(std::string_view typed) {
    const std::string cell = untypeset(typed);
    const std::optional<Decimal> number = Decimal::parse(ungrouped(cell));
    if (!number || (cell.find_first_of("eE") != cell.npos && cell.find_first_of(".+") == cell.npos))
        return std::nullopt;
    const int64_t n_digits = number->digits.size(), n_whole = n_digits + number->exponent;
    int64_t value = 0;
    for (int64_t i = 0; i < std::max(n_digits, n_whole); ++i) {
        const int digit = i < n_digits ? number->digits[i] - '0' : 0;
        if (i >= n_whole ? digit != 0 : value > (INT64_MAX - digit) / 10) return std::nullopt;
        if (i < n_whole) value = 10 * value + digit;
    }
    return number->negative ? -value : value;
}

// Lower case without spaces and punctuation, so that "Time (ms)" is time_ms.
inline std::string simplified(std::string_view name) {
    std::string letters;
    for (unsigned char c : name) {
        if (c >= 'A' && c <= 'Z') c += 'a' - 'A';
        if ((c >= 'a' && c <= 'z') || is_digit(c) || c >= 0x80) letters += c;
    }
    return letters;
}

// Whether `words`, with a space between each two, has `word`.
inline bool is_among(const std::string& word, const std::string& words) {
    return !word.empty() && (" " + words + " ").find(" " + word + " ") != words.npos;
}

// An id with each whole number in its shortest spelling. Colons join the parts of an id from several columns.
inline std::string plain_id(std::string_view id) {
    std::string plain;
    for (size_t start = 0; start <= id.size();) {
        const std::string_view part = id.substr(start, id.find(':', start) - start);
        const std::optional<int64_t> number = whole_number(part);
        plain += (start ? ":" : "") + (number ? std::to_string(*number) : std::string(part));
        start += part.size() + 1;
    }
    return plain;
}

// Splits UTF-8 text into records of trimmed cells. Lines may end in LF, CRLF or CR.
class Records {
public:
    explicit Records(std::string_view text) : rest_(text) {
        require_utf8();
        if (starts_with(rest_, "\xef\xbb\xbf")) rest_.remove_prefix(3);
    }

    char delimiter = ',';

    bool done() const { return rest_.empty(); }
    size_t line() const { return line_; }  // on which the next record starts
    std::string_view next_line() const { return rest_.substr(0, rest_.find_first_of("\r\n")); }

    bool at_comment() const {
        const std::string_view text = rest_.substr(std::min(rest_.find_first_not_of(' '), rest_.size()));
        return (starts_with(text, "#") && !starts_with(text, "#N/A")) || starts_with(text, "%") ||
               starts_with(text, "//");
    }

    void skip_line() {
        rest_.remove_prefix(next_line().size());
        rest_.remove_prefix(starts_with(rest_, "\r\n") ? 2 : !rest_.empty());
        ++line_;
    }

    void read(std::vector<std::string>& cells) {
        cells.clear();
        while (true) {
            while (starts_with(rest_, " ")) rest_.remove_prefix(1);
            if (starts_with(rest_, "\"")) {
                cells.emplace_back(trimmed(quoted_text()));
                if (!trimmed(bare_text()).empty())
                    throw BadInput(line_, "text follows a closing quote. Double each quote inside a quoted cell.");
            } else {
                cells.emplace_back(trimmed(bare_text()));
            }
            if (rest_.empty() || rest_[0] != delimiter) return skip_line();
            rest_.remove_prefix(1);
        }
    }

private:
    static bool ends_line(std::string_view text, size_t i) {
        return text[i] == '\n' || (text[i] == '\r' && text.substr(i + 1, 1) != "\n");
    }

    std::string_view bare_text() {
        size_t end = 0;
        while (end < rest_.size() && rest_[end] != delimiter && rest_[end] != '\n' && rest_[end] != '\r') ++end;
        const std::string_view text = rest_.substr(0, end);
        rest_.remove_prefix(end);
        return text;
    }

    std::string quoted_text() {
        const size_t opened = line_;
        std::string text;
        for (size_t i = 1; i < rest_.size(); ++i) {
            if (rest_[i] == '"' && rest_.substr(++i, 1) != "\"") {
                rest_.remove_prefix(i);
                return text;
            }
            line_ += ends_line(rest_, i);
            text += rest_[i];
        }
        throw BadInput(opened, "a quote is never closed. Close it; if the file was cut off, copy it again.");
    }

    // Names in another encoding would not match the afferents'.
    void require_utf8() const {
        size_t line = 1;
        for (size_t i = 0; i < rest_.size(); ++i) {
            const unsigned char lead = rest_[i];
            line += ends_line(rest_, i);
            bool valid = lead != 0 && (lead < 0x80 || (lead >= 0xc2 && lead <= 0xf4));
            for (int more = (lead >= 0xc0) + (lead >= 0xe0) + (lead >= 0xf0); valid && more > 0; --more)
                valid = ++i < rest_.size() && (rest_[i] & 0xc0) == 0x80;
            if (!valid) throw BadInput(line, "this is not UTF-8 text. Save the table as CSV in UTF-8.");
        }
    }

    std::string_view rest_;
    size_t line_ = 1;
};

}  // namespace dendritic
